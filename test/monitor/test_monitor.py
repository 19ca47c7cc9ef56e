import math

import numpy as np
import pytest

from fault_detection_ros import InputError
from support.scripted_monitor import feed, scripted_monitor

ZEROS = {"u": [0, 0], "a": [0, 0], "b": [0, 0]}


def last_sample(monitor):
    return monitor.detectors["limit"].sample


def test_run_returns_each_event_once_in_its_latest_state():
    a = np.array([0, 2, 0, 0, 3, 4.0])
    values = {"u": np.zeros(6), "a": a.copy(), "b": np.zeros(6), "unused": "text"}
    events = scripted_monitor({"clear": 0}).run(np.arange(6) / 10, values)
    assert [(e.id, e.time, e.end, e.size) for e in events] == [
        (1, 0.1, 0.2, {"a": 2}),
        (2, 0.4, None, {"a": 4}),
    ]
    assert (values["a"] == a).all()


def test_run_carries_on_from_step():
    monitor = scripted_monitor({"clear": 0.1})
    feed(monitor, [2])
    assert [(e.time, e.end) for e in monitor.run([0.1, 0.2], ZEROS)] == [(0.0, 0.2)]


def test_values_are_scaled_and_commands_held():
    monitor = scripted_monitor(signals={"a": {"scale": 0.001, "offset": 0.25}})
    monitor.step(0.0, {"u": 7, "a": 0, "b": 0})
    monitor.step(0.1, {"a": 500, "b": math.inf})
    np.testing.assert_equal(last_sample(monitor).outputs, [0.75, math.nan])
    assert last_sample(monitor).inputs == [7]
    assert monitor.verdicts["limit"].ratio == 0.75


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal([0, 9999], 9999)
    assert scripted_monitor().run([0, 0.1], ZEROS | {"a": masked}) == []


def test_a_skipped_period_is_a_missing_sample():
    monitor = scripted_monitor()
    monitor.run([0.0, 0.4], ZEROS)
    assert last_sample(monitor).index == 4
    assert monitor.detectors["limit"].resets == 0


@pytest.mark.parametrize("period", [0.099, 0.1, 0.101])
def test_jitter_and_a_drifting_clock_add_no_samples(period):
    times = period * np.arange(500) + np.r_[0, np.random.default_rng(0).uniform(-0.03, 0.03, 499)]
    monitor = scripted_monitor()
    monitor.run(times, dict.fromkeys("uab", np.zeros(500)))
    assert last_sample(monitor).index == 499


@pytest.mark.parametrize("rate", [12.5, 20, 100])
def test_data_faster_than_the_model_is_refused(rate):
    with pytest.raises(InputError, match="too close for a rate of 10 per second"):
        scripted_monitor().run(np.arange(30) / rate, dict.fromkeys("uab", np.zeros(30)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.step(0, {"aa": 1}), "reads no signal aa. Did you mean a?"),
        (lambda m: m.step(0, {"a": "high"}), "a must be one number"),
        (lambda m: m.step(0, {"a": [1, 2]}), "a must be one number"),
        (lambda m: m.step(math.nan, {}), "time must be a finite number"),
        (lambda m: m.run([0, 0], ZEROS), "too close"),
        (lambda m: m.run([0, 0.1], {"a": [0, 0]}), "values has no signal b"),
        (lambda m: m.run([0, 0.1, 0.2], ZEROS), "equally long"),
        (lambda m: m.run([0, 0.1], ZEROS | {"a": ["x", "y"]}), "a must be an array of numbers"),
        (lambda m: m.run(np.array([0, 100], "datetime64[ms]"), ZEROS), "dates .* to seconds"),
    ],
)
def test_a_wrong_call_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(scripted_monitor())


def test_a_run_with_a_bad_time_feeds_nothing():
    monitor = scripted_monitor()
    with pytest.raises(InputError, match="finite"):
        monitor.run([0, math.nan], ZEROS | {"a": [2, 2]})
    assert monitor.active_events == []
