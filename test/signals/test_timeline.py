import numpy as np
import pytest

from fault_detection_ros.signals.timeline import Timeline

SECOND = 10**9
DAY = 86_400


def elapsed(seconds):
    timeline = Timeline()
    return [timeline.add(round(each * SECOND)) / SECOND for each in seconds]


@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        pytest.param([5, 6, 7, 9e8, 9e8 + 1], [0, 1, 2, 3, 4], id="set forwards"),
        pytest.param([0, 1.7e9, 1.7e9 + 1], [0, 0, 1], id="set at once"),
        pytest.param([50, 51, 3, 4, 5, 6], [0, 1, 2, 3, 4, 5], id="set back"),
        pytest.param([50, 51, 2, 3, 4, 5, 56], [0, 1, 2, 3, 4, 5, 6], id="set back and restored"),
        pytest.param([0, 1, 2, 3602, 3603], [0, 1, 2, 3602, 3603], id="a pause"),
        pytest.param([50, 51, 2, 3, 4, 24], [0, 1, 2, 3, 4, 24], id="a pause after a set"),
        pytest.param([0, 7 * DAY, 14 * DAY], [0, 7 * DAY, 14 * DAY], id="weekly rows"),
        pytest.param([0, 1, 0.5, 2], [0, 1, 0.5, 2], id="out of order"),
        pytest.param([10, 20, 0, 30, 40], [0, 10, 20, 20, 30], id="a stray"),
    ],
)
def test_only_time_that_passed_is_counted(clock, expected):
    assert elapsed(clock) == expected


@pytest.mark.parametrize("seed", range(10))
def test_blocks_and_single_times_give_the_same_stretches(seed):
    random = np.random.default_rng(seed)
    steps = random.choice([0.01, 0, -0.2, 3, -3, -500, 2 * DAY], 400, p=[0.82, *[0.03] * 6])
    times = np.cumsum(steps * SECOND).astype(np.int64)
    single, blocks = Timeline(), Timeline()
    for place, time in enumerate(times.tolist()):
        single.add(time, place)
    for places in np.array_split(np.arange(len(times)), 7):
        blocks.extend(times[places], places)
    assert (blocks.stretches, blocks.now) == (single.stretches, single.now)
