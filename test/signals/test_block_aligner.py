"""A block gives exactly what its readings give one at a time, whatever the stream."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros.signals.aligner import Aligner
from fault_detection_ros.signals.averaging import Average
from fault_detection_ros.signals.block_aligner import BlockAligner
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.signal import Reading, Signal, Source
from fault_detection_ros.signals.timing import Timing
from support.streams import EPOCH, MS, PERIOD, SECOND, merged, stream

SIGNALS, SENSORS = ["x", "y", "z", "u", "v"], {"x", "y", "z"}
WIRINGS = [["xyzuv"], ["zx", "uv", "y"], ["u", "yv", "xz"], ["x", "y", "z", "u", "v"]]


class Counting(BlockAligner):
    """Counts the readings that were not aligned as arrays."""

    singly = 0

    def _take(self, reading):
        self.singly += 1
        super()._take(reading)


def compare(sources, readings, sizes, averages=None):
    """Assert that both ways agree after every block, and return the share taken as arrays."""
    arguments = SIGNALS, SENSORS, sources, Timing.at_rate(10), averages
    single, blockwise = Aligner(*arguments), Counting(*arguments)
    widths, done = [len(source.signals) for source in sources], 0
    while done < len(readings):
        some = readings[done : done + sizes()]
        done += len(some)
        rows = [row for reading in some for row in single.push(reading)]
        times, values, afresh = blockwise.push_block(ReadingBlock.of(some, widths))
        assert times == [row.time for row in rows]
        assert afresh.tolist() == [row.afresh for row in rows]
        np.testing.assert_array_equal(values.ravel(), [x for row in rows for x in row.values])
        assert blockwise.counts == single.counts
        assert blockwise.clock_offsets() == single.clock_offsets()
    np.testing.assert_equal(blockwise.flush(), single.flush())
    return 1 - blockwise.singly / len(readings)


def traffic(rng, names, source, flaws):
    """Return the readings of one source, at some rate, with jitter, lag and now and then a flaw."""
    step = rng.choice([1, 1, 1, 1, 0.25, 0.4, 2, 3.3, 0.8, 1.25]) * rng.choice([1, 1, 1.003])
    phase, lag = rng.random(), rng.choice([0, 0, 20 * MS, 150 * MS, 480 * MS])
    jitter, tardiness = rng.choice([0, 0.02, 0.02, 0.3]), rng.choice([0, 0, MS, 60 * MS])
    stamped = rng.random() < (0.9 if SENSORS & set(names) else 0.4)
    readings, silent_until = [], 0
    for k in range(round(300 / step)):
        time = EPOCH + round(PERIOD * (phase + step * (k + rng.uniform(-jitter, jitter))))
        stamp, arrival = time if stamped else None, time + lag + rng.randint(0, tardiness)
        values = [rng.random() for _ in names]
        flaw = rng.randrange(8) if rng.random() < flaws else None
        if flaw == 0:
            values[0] = rng.choice([np.nan, np.inf])
        elif flaw == 1:
            stamp = rng.choice([0, None, time - 2 * PERIOD, time + 5 * SECOND, 2**63 - 1])
        elif flaw == 2:
            arrival += rng.choice([PERIOD, 3 * PERIOD, 8 * PERIOD])
        elif flaw == 3:
            readings.append(Reading(source, stamp, arrival, values))
        elif flaw is not None:
            silent_until = k + rng.choice([1, 1, 1, 2, 4, 7, 30, 100])
        if k >= silent_until:
            readings.append(Reading(source, stamp, arrival, values))
    return readings


def compare_random(seed):
    rng = random.Random(seed)
    wiring, flaws = rng.choice(WIRINGS), rng.choice([0, 0.003, 0.02])
    sources = [Source(names, tuple(names), rng.random() < 0.1) for names in wiring]
    readings = merged(*(traffic(rng, names, i, flaws) for i, names in enumerate(wiring)))
    return compare(sources, readings, lambda: rng.randint(1, 25 * len(wiring)))


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_blocks_of_any_stream_give_the_rows_and_counts_of_single_readings(seed):
    compare_random(seed)


def compare_corrected(seed):
    """Compare streams with offsets and averages, and with commands whose stamps go stale."""
    rng = random.Random(seed)
    wiring, flaws = rng.choice(WIRINGS), rng.choice([0, 0.003, 0.02])
    sources, streams = [], []
    for index, names in enumerate(wiring):
        offset = rng.choice([0, 0, 0.03, -0.03, 0.25, -0.25, 37])
        sources.append(Source(names, tuple(names), rng.random() < 0.1, offset))
        readings = traffic(rng, names, index, flaws)
        if not SENSORS & set(names) and rng.random() < 0.5:
            for k in range(rng.randrange(1, 100), len(readings), rng.choice([1, 3, 50])):
                readings[k] = readings[k]._replace(stamp=readings[k - 1].stamp)
        error = round(offset * SECOND) * (offset > 1 or rng.random() < 0.5)
        stamps = (r.stamp and min(r.stamp - error, 2**63 - 1) for r in readings)  # as blocks hold
        streams.append([r._replace(stamp=s) for r, s in zip(readings, stamps, strict=True)])
    averages = {name: Average(Signal(wrap=rng.choice([False, 1.0]))) for name in "xzu"}
    return compare(sources, merged(*streams), lambda: rng.randint(1, 25 * len(wiring)), averages)


def test_blocks_are_corrected_and_averaged_as_single_readings_are():
    assert 0.1 < np.mean([compare_corrected(seed) for seed in range(30)]) < 0.9


def test_the_random_streams_take_both_ways():
    assert 0.15 < np.mean([compare_random(seed) for seed in range(20)]) < 0.85


@pytest.mark.parametrize(
    ("sensor", "command"),
    [
        (stream(0, range(2000)), stream(1, range(2000))),
        (stream(0, range(2000), delay=MS), stream(1, range(2000), stamp=None)),
        (stream(0, range(2000), stamp=None), stream(1, range(2000), stamp=None)),
        (stream(0, [k / 5 for k in range(10_000)]), stream(1, range(0, 2000, 4), stamp=None)),
        (stream(0, [k for k in range(2000) if k % 97]), stream(1, [0])),
    ],
    ids=["stamped", "unstamped command", "no stamps", "mixed rates", "losses and one command"],
)
def test_ordinary_streams_are_aligned_as_arrays(sensor, command):
    sources = [Source("x", ("x",)), Source("u", ("u",))]
    assert compare(sources, merged(sensor, command), lambda: 100) > 0.9


@pytest.mark.parametrize("size", [1, 7, 100])
@pytest.mark.parametrize(
    "ages", [range(12), [0, 0, 300], [0, 0, 9]], ids=["resent", "old", "recent"]
)
def test_stale_commands_give_the_same_rows_in_blocks(ages, size):
    commands = stream(1, range(300), delay=MS)
    for k, age in enumerate(ages, 48):
        stamp = commands[k].stamp - age * 100 * MS
        commands[k] = commands[k]._replace(stamp=stamp, values=[48])
    sources = [Source("x", ("x",)), Source("u", ("u",))]
    compare(sources, merged(stream(0, range(300)), commands), lambda: size)
