import json
import math

import numpy as np
import pytest

from fault_detection_ros import Diagnosis, InputError, State, Status, Verdict
from fault_detection_ros.diagnosis.events import event_json
from fault_detection_ros.monitor.diagnostics import Level, detector_diagnostics
from fault_detection_ros.monitor.runner import Runner
from support.scripted_monitor import Limit, feed, scripted_file, scripted_monitor, stepping


def state(monitor):
    (status,) = monitor.statuses.values()
    return status.state


def test_the_status_follows_the_data_and_the_alarm():
    monitor = scripted_monitor({"confirm": 0.1, "clear": 0})
    states = [state(monitor)]
    for k, reading in enumerate([0, 2, 2, 0]):
        feed(monitor, [reading], start=k / 10)
        states.append(state(monitor))
    assert states == [State.NO_DATA, State.OK, State.CONFIRMING, State.FAULT, State.OK]


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        ("b", Status(State.DEGRADED, "no data from b; checking the other sensors")),
        ("ab", Status(State.NO_DATA, "no data from a, b")),
        ("u", Status(State.NO_DATA, "no data from u")),
    ],
)
def test_a_silent_signal_is_named_and_never_ok(missing, expected):
    monitor = scripted_monitor(signals={"u": {"timeout": 0.5}})
    feed(monitor, [0])
    for k in range(1, 13):
        monitor.step(k / 10, {name: 0 for name in "uab" if name not in missing})
    assert monitor.statuses == {"limit": expected}
    feed(monitor, [0], start=1.3)
    assert state(monitor) is State.OK


def test_a_detector_that_stops_judging_is_not_ok_though_sensors_take_turns():
    once = stepping(lambda sample: Verdict(0.0, 1.0) if sample.index == 0 else None)
    monitor = scripted_monitor(once=once)
    feed(monitor, [0])
    for k in range(1, 13):
        monitor.step(k / 10, {"u": 0, "ab"[k % 2]: 0})
    assert state(monitor) is State.WARMING_UP


def test_a_detector_that_needs_every_sensor_does_not_claim_to_check_the_others():
    fussy = stepping(lambda sample: Verdict(0.0, 1.0) if sample.complete else None)
    monitor = scripted_monitor(fussy=fussy)
    feed(monitor, [0])
    feed(monitor, [0] * 12, start=0.1, b=None)
    assert state(monitor) is State.NO_DATA


def test_a_verdict_from_before_a_silence_does_not_vouch_for_after_it():
    once = stepping(lambda sample: Verdict(0.0, 1.0) if sample.index == 0 else None)
    monitor = scripted_monitor(once=once)
    feed(monitor, [0])
    feed(monitor, [None] * 30, start=0.1, b=None)
    feed(monitor, [0], start=3.1)
    assert state(monitor) is State.WARMING_UP


def test_a_detector_that_raises_is_restarted_shown_for_a_while_and_spares_the_others():
    fragile = stepping(lambda sample: Verdict(0 / (sample.index - 1), 1.0))
    monitor = scripted_monitor(fragile=fragile, limit=Limit)
    assert [event.detector for event in feed(monitor, [0, 2] + [0] * 5)] == ["limit"]
    assert monitor.statuses["fragile"] == Status(
        State.FAILED, "the detector failed and was restarted: ZeroDivisionError: division by zero"
    )
    assert monitor.detectors["fragile"].resets == 1
    feed(monitor, [0] * 50, start=0.7)
    assert monitor.statuses["fragile"].state is State.OK


def test_a_failure_during_an_alarm_keeps_the_alarm_and_is_shown():
    monitor = scripted_monitor(fragile=stepping(lambda sample: [Verdict(2.0, 1.0)][sample.index]))
    feed(monitor, [0] * 30)
    assert state(monitor) is State.FAULT
    assert "IndexError" in monitor.statuses["fragile"].message


@pytest.mark.parametrize(
    ("verdict", "reason"),
    [
        (Verdict(math.nan, 1.0), "statistic nan"),
        (Verdict(1.0, 0.0), "threshold 0.0"),
        (Verdict(1.0, math.inf), "threshold inf"),
        (False, "step returned bool"),
        (Verdict(0.0, 1.0, residuals=np.zeros(3)), "one number for each output"),
        (Verdict(0.0, 1.0, details=[1.0]), "detail_names"),
        (Verdict(2.0, 1.0, diagnosis=Diagnosis("a")), "tuple of names"),
    ],
)
def test_a_malformed_verdict_is_a_failure_of_its_detector(verdict, reason):
    monitor = scripted_monitor(bad=stepping(lambda _: verdict))
    assert feed(monitor, [0]) == []
    assert state(monitor) is State.FAILED
    assert reason in monitor.statuses["bad"].message


def test_a_detector_that_cannot_even_reset_is_survived():
    class Hopeless(Limit):
        def step(self, sample):
            raise KeyError

        def reset(self):
            raise RuntimeError

    monitor = scripted_monitor(bad=Hopeless)
    feed(monitor, [0, 0])
    assert monitor.statuses["bad"].message.endswith("restarted: RuntimeError")


def test_a_detector_that_crashes_when_built_is_named():
    class Crashing(Limit):
        def __init__(self, model, settings):
            raise KeyError("gain")

    with pytest.raises(InputError) as error:
        scripted_monitor(bad=Crashing)
    assert str(error.value) == (
        "robot.yaml: detectors.bad: Crashing failed to start: KeyError: 'gain'"
    )


def test_numpy_scalars_and_unknown_sizes_give_valid_json_and_words():
    sizes = {"a": np.float32(0.5), "b": math.nan}
    diagnosis = Diagnosis(["a", "b"], "step", sizes, onset=np.float32(0.25))
    monitor = scripted_monitor(d=stepping(lambda _: Verdict(2, 1, diagnosis=diagnosis)))
    (event,) = feed(monitor, [0], start=1)
    assert json.loads(json.dumps(event_json(event), allow_nan=False)) == {
        "detector": "d",
        "time": 1.0,
        "end": None,
        "suspects": ["a", "b"],
        "kind": "step",
        "size": {"a": 0.5},
        "onset": 0.25,
    }
    assert monitor.statuses["d"].message == "step on a (+0.5 m) or b"


@pytest.mark.parametrize("smallest", [lambda _: 1 / 0, lambda _: {"a": "small"}, lambda _: None])
def test_a_detector_that_cannot_give_its_smallest_faults_still_has_a_status(smallest):
    runner = Runner(scripted_file(odd=type("Odd", (Limit,), {"smallest_faults": smallest})))
    runner.models["model"].step(0.0, [0, 0, 0])
    (status,) = detector_diagnostics(runner, runner.silent())
    assert status.level is Level.OK
    assert status.values["caveats"].startswith("cannot give its smallest faults: ")
