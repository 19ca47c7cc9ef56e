"""The status `machine health`, as it is after each reading and each change of an incident."""

import itertools

import numpy as np
import pytest

from fault_detection_ros.monitor.diagnostics import Diagnostic, Level, inputs_diagnostic
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.machine_health import MachineHealth
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from support.scripted_monitor import Limit, scripted_file, stepping
from support.two_models import content, drive, write_table

OK, WARN, ERROR = Level
IDLE = {"active": {"u": {"above": 10}}}


class Viewer:
    def __init__(self, file):
        self.runner = Runner(file)
        self.machine = MachineHealth(self.runner)
        self.seen = []
        self.runner.diagnoser.listeners.append(self)

    def status(self, inputs=None):
        inputs = inputs or inputs_diagnostic(self.runner, [], {"silent": ""})
        return self.machine.diagnostics(self.runner.silent(), inputs)[0]

    def on_arrival(self, arrival):
        pass

    def __call__(self, *_):
        self.seen.append(self.status())

    def story(self):
        changes = itertools.groupby(self.seen, lambda status: status.gist)
        return [next(statuses) for _, statuses in changes]


@pytest.fixture
def watch(tmp_path):
    def watch(monitor, times, values):
        viewer = Viewer(parse_monitor(monitor, "m.yaml") if isinstance(monitor, dict) else monitor)
        with open_recording(write_table(tmp_path / "run.csv", times, values)) as recording:
            replay(viewer.runner, recording, node=viewer, on_health=[viewer])
        return viewer

    return watch


def test_it_is_ok_only_once_every_detector_checks(watch):
    *before, slow, healthy = watch(content(), *drive(3)).story()
    assert {status.level for status in before} == {WARN}
    assert (slow.level, slow.message) == (WARN, "detector slow is warming up")
    assert (healthy.name, healthy.level, healthy.message) == ("machine health", OK, "no fault seen")
    assert healthy.values == dict.fromkeys(("suspects", "kind", "severity", "detectors"), "")


def test_an_inactive_model_is_excused_only_while_another_checks(watch):
    assert watch(content(slow=IDLE), *drive(3)).status().level is OK
    viewer = watch(content(fast=IDLE, slow=IDLE), *drive(3))
    assert OK not in {status.level for status in viewer.seen}
    assert viewer.status().message == "every model is inactive, so nothing is checked"


def test_a_relation_that_cannot_judge_is_not_excused(watch):
    monitor = content()
    monitor["models"]["slow"] = {"type": "relation", "rate": 10, "output": "b", "inputs": ["u"]}
    monitor["models"]["slow"] |= {"noise": 1, "ranges": {"u": [10, 11]}}
    status = watch(monitor, *drive(3)).status()
    assert status.level is WARN
    assert status.message == "slow cannot judge while u is far below all that the model has learnt"


def test_a_pause_is_not_ok(watch):
    viewer = watch(content(), *drive(3))
    viewer.runner.pause(True)
    status = viewer.status()
    assert (status.level, status.message) == (WARN, "detectors fast, slow are paused")


def test_a_failed_detector_is_an_error_although_another_checks(watch):
    file = scripted_file(good=Limit, bad=stepping(lambda sample: 1 / 0))
    status = watch(file, np.arange(20) / 10, dict.fromkeys("uab", np.zeros(20))).status()
    assert (status.level, status.message) == (ERROR, "detector bad is failing")


@pytest.mark.parametrize("level", [WARN, ERROR])
def test_it_takes_the_level_and_the_worst_finding_of_the_inputs(watch, level):
    findings = "; ".join(f"no data from s{number}" for number in range(20))
    inputs = Diagnostic("inputs", level, findings, {"silent": "s0", "suspects": ""})
    status = watch(content(), *drive(3)).status(inputs)
    assert (status.level, status.message) == (level, "no data from s0; the status inputs has more")


def test_the_reason_is_short_with_twenty_models():
    monitor = content()
    monitor["models"] = {f"m{number}": monitor["models"]["fast"] for number in range(20)}
    monitor["detectors"] = {
        m: {"type": "kalman_window", "window": 5, "model": m} for m in monitor["models"]
    }
    status = Viewer(parse_monitor(monitor, "m.yaml")).status()
    assert status.message == "detectors m0, m1, m2 and 17 more are without data"


def test_the_worst_incident_sets_the_level_and_comes_first(watch):
    monitor = content(faults={"a": {"severity": "warning", "advice": "Clean it."}})
    for model in monitor["models"].values():  # so that no command is a suspect
        del model["inputs"], model["B"], model["D"]
    times, values = drive(12, a=(3, 12), b=(9, 12))
    viewer = watch(monitor, times, {name: values[name] - values["u"] for name in "ab"})
    assert {status.level for status in viewer.seen if status.values["suspects"] == "a"} == {WARN}
    status = viewer.status()
    assert status.level is ERROR
    assert status.message == f"{status.values['incident 2']} | {status.values['incident 1']}"
    assert status.message.endswith("Clean it.")
    listed = [status.values[key] for key in ("suspects", "kind", "severity", "detectors")]
    assert listed == ["b,a", "bias", "error", "slow,fast"]
    assert [float(status.values[f"size {n}"]) for n in "ab"] == pytest.approx([1, 1], abs=0.02)


def test_it_is_not_ok_between_an_alarm_that_has_cleared_and_its_incident(watch):
    monitor = content(slow={"rate": 1}, alarm={"clear": 0})
    story = watch(monitor, *drive(12, a=(8.1, 8.12))).story()
    healthy = next(index for index, status in enumerate(story) if status.level is OK)
    waiting, incident = story[healthy + 1 : healthy + 3]
    assert (waiting.level, waiting.message) == (WARN, "diagnosing an alarm from fast")
    assert (incident.level, incident.values["detectors"]) == (ERROR, "fast")
    assert story[-1].level is OK


def test_a_frozen_sensor_that_is_declared_a_warning_is_never_an_error(watch):
    times, values = drive(8)
    values = {name: column - values["u"] for name, column in values.items()}
    values["a"][200:] = values["a"][200]
    viewer = watch(content(faults={"a": {"severity": "warning"}}), times, values)
    assert max(status.level for status in viewer.seen) is WARN
    assert viewer.status().message.startswith("a is frozen")


def test_a_warning_does_not_hide_that_other_data_has_stopped(watch):
    times, values = drive(8)
    values = {name: column - values["u"] for name, column in values.items()}
    values["a"][200:] = values["a"][200]
    viewer = watch(content(faults={"a": {"severity": "warning"}}), times, values)
    status = viewer.status(inputs_diagnostic(viewer.runner, [(ERROR, "no b")], {"silent": "b"}))
    assert (status.level, status.values["severity"]) == (ERROR, "warning")
