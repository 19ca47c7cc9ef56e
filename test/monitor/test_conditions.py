"""`active`, a command's `delay`, `alarm.settle` and `manoeuvres`, on a sensor that repeats u."""

import numpy as np
import pytest

from fault_detection_ros import InputError, Monitor, State
from fault_detection_ros.monitor.file import parse_monitor


def monitor(u=None, detector=None, **keys):
    model = {"type": "linear", "inputs": ["u"], "outputs": ["y"], "A": [[0]], "B": [[0]]}
    model |= {"C": [[0]], "D": [[1]], "Q": [1], "R": [1], "P0": [1]}
    bias = {"type": "kalman_window", "window": 1, "threshold": 1, **(detector or {})}
    data = {"version": 1, "rate": 10, "signals": {"u": u or {}, "y": {}, "speed": {}}}
    return Monitor(parse_monitor(data | {"model": model, "detectors": {"bias": bias}} | keys, "m"))


def test_it_judges_only_while_active_and_says_so():
    watcher = monitor(active={"speed": {"above": 2}})
    assert watcher.run([0, 0.1], {"u": [0, 0], "y": [9, 9], "speed": [0, 2]}) == []
    status = watcher.statuses["bias"]
    assert status.state is State.INACTIVE
    assert status.message.startswith("inactive while speed is not above 2")
    assert len(watcher.run([0.2, 0.3], {"u": [0, 0], "y": [9, 9], "speed": [3, 3]})) == 1
    watcher.step(0.4, {"u": 0, "y": 0, "speed": 0})
    assert watcher.statuses["bias"].state is State.FAULT


def test_a_silent_condition_is_lack_of_data():
    watcher = monitor(active={"speed": {"below": 2}})
    watcher.step(0, {"u": 0, "y": 0})
    assert watcher.statuses["bias"].message == "no data from speed"


def test_a_delayed_command_acts_that_much_later():
    u = np.arange(20.0) ** 2
    values = {"u": u, "y": np.roll(u, 3)}
    assert monitor({"delay": 0.3}).run(np.arange(20) / 10, values) == []
    assert monitor({"delay": 0.2}).run(np.arange(20) / 10, values) != []


def test_nothing_is_heard_while_it_settles():
    watcher = monitor(alarm={"settle": 0.5})
    (event,) = watcher.run(np.arange(9) / 10, {"u": np.zeros(9), "y": np.full(9, 9)})
    assert event.time == 0.5


def test_the_threshold_follows_the_fading_peaks_of_a_command_and_its_rate():
    watcher = monitor(detector={"manoeuvres": {"level": {"u": 2}, "change": {"u": 10}}})
    thresholds = []
    for k, u in enumerate([0, 4, 4]):
        watcher.step(k / 10, {"u": u, "y": u})
        thresholds.append(watcher.verdicts["bias"].threshold)
    assert thresholds == pytest.approx([1, 1 + 4 + 16, 1 + 4 + 16 * np.exp(-0.2)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"active": {"sped": {"above": 1}}}, "Did you mean speed"),
        ({"active": {"speed": {}}}, "active.speed.above or below is missing"),
        ({"active": {"speed": {"above": 2, "below": 1}}}, "never active"),
        ({"signals": {"u": {}, "y": {"delay": 1}}}, "signals.y.delay is for inputs only"),
        ({"detector": {"manoeuvres": {"level": {"y": 1}}}}, "detectors.bias.manoeuvres names y"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        monitor(**keys)
