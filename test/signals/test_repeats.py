"""Which runs of equal readings are a frozen sensor, and which are a true reading."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros.signals.repeats import Repeats

RATE = 50
TIMES = np.arange(30 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIMES))
STOP = 20 * RATE


def found(values, allowed=None):
    """Return the times at which it was found frozen."""
    repeats = Repeats(allowed)
    pairs = zip(TIMES.tolist(), np.asarray(values, float).tolist(), strict=True)
    return [time for time, value in pairs if repeats.take(time, value) and repeats.frozen]


def held(values, value=None):
    return np.where(TIMES < 20, values, values[STOP] if value is None else value)


def lagging(commands):
    values = np.zeros(len(commands))
    for k in range(1, len(values)):
        values[k] = 0.8 * values[k - 1] + 0.2 * commands[k - 1]
    return values


SPEED = lagging(np.where(TIMES < 20, 1 + np.sin(TIMES), 0))


@pytest.mark.parametrize(
    "values",
    [
        held(0.01 * NOISE),
        held(9.81 + 0.02 * NOISE),
        held(np.round(8 * NOISE) / 1000 + 0.0004),
        held(np.sin(3 * TIMES) + 0.003 * NOISE),
        held(NOISE, 7.12345),
        held(np.repeat(NOISE[::2], 2)),
    ],
    ids=["parked", "gravity", "in counts", "moving", "at a new value", "published twice"],
)
def test_a_noisy_sensor_that_repeats_one_value_is_found_in_a_second(values):
    assert found(values) == [pytest.approx(21, abs=0.03)]


@pytest.mark.parametrize(
    "values",
    [
        held(1 + 0.1 * NOISE, 0),
        np.round(np.cumsum(SPEED * (1 + 0.05 * NOISE)) * 100),
        held(np.round(np.cumsum(2 + 0.3 * NOISE))),
        held(np.round(20.5 + 0.4 * NOISE)),
        np.round(20 + TIMES / 20 + 0.005 * NOISE, 1),
        np.round(lagging(held(np.repeat(NOISE[::10], 10), 0.37)), 9),
        held(np.sin(TIMES)),
        np.repeat(NOISE[::100], 100),
        held(np.minimum(3 + 0.1 * NOISE, 3.5), 3.5),
        np.full(len(TIMES), 0.123456),
    ],
    ids=[
        "a wheel at rest",
        "a counter that slows to rest",
        "a counter that stalls",
        "a coarse encoder",
        "a slow temperature",
        "a simulator with no noise",
        "a smooth signal that stops",
        "steps",
        "saturation",
        "a constant",
    ],
)
def test_what_may_truly_stand_still_is_not_frozen(values):
    assert found(values) == []


def test_the_seconds_that_a_file_allows_hold_whatever_the_signal():
    assert found(np.zeros(len(TIMES)), allowed=2.5) == [2.5]
    assert found(held(NOISE), allowed=15) == []


def test_it_thaws_with_the_next_new_value_and_can_freeze_again():
    values = NOISE.copy()
    values[200:300], values[600:700] = values[200], values[600]
    assert found(values) == [5, 13]


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_blocks_find_what_single_readings_do(seed):
    rng = np.random.default_rng(seed)
    values = np.round(rng.standard_normal(len(TIMES)), rng.integers(1, 5))
    for start in rng.integers(len(TIMES), size=6):
        values[start : start + rng.integers(120)] = values[start] * rng.choice([0, 1, 1])
    repeats, times = Repeats(None), []
    for rows in np.split(np.arange(len(TIMES)), np.unique(rng.integers(1, len(TIMES), 40))):
        if not repeats.take_all(TIMES[rows], values[rows]):
            times += [
                TIMES[k] for k in rows if repeats.take(TIMES[k], values[k]) and repeats.frozen
            ]
    assert times == found(values)


@pytest.mark.parametrize("limit", [1023, 4095, 32767, -32768])
def test_a_converter_at_full_scale_is_not_frozen(limit):
    assert found(held(np.round(limit * (0.9 + 0.01 * NOISE)), limit)) == []
