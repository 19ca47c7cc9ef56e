"""Which models alarm, and which stay quiet, on a two-wheeled robot."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fault_detection_ros import InputError, Monitor
from fault_detection_ros.diagnosis.incident import incident_json
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay
from support import two_models
from support.two_models import Singly, write_table

STUCK = {"affects": ["turning", "ground"], "severity": "warning", "advice": "Back away."}


def static(output, noise=0.02, **gains):
    matrices = {"A": [[0]], "B": [[0] * len(gains)], "C": [[0]], "D": [list(gains.values())]}
    names = {"inputs": list(gains), "outputs": [output]}
    return {"type": "linear", **names, **matrices, "Q": [1], "R": [noise**2]}


def robot(faults=None, signals=None, alarm=None, **changes):
    """Each wheel follows its command, the gyro the wheels, and the ground speed its command."""
    models = {
        "turning": static("gyro", 0.04, left=-1, right=1),
        "drive_left": static("left", cmd_left=1),
        "drive_right": static("right", cmd_right=1),
        "ground": static("flow", cmd_left=0.5, cmd_right=0.5),
    }
    models = {
        n: each | changes.get(n, {}) for n, each in models.items() if changes.get(n, 0) is not None
    }
    names = "gyro", "left", "right", "flow", "cmd_left", "cmd_right"
    detector = {"type": "kalman_window", "window": 10}
    content = {"version": 1, "rate": 50, "signals": {name: {} for name in names} | (signals or {})}
    content |= {"models": models, "detectors": {n: detector | {"model": n} for n in models}}
    return parse_monitor(content | {"faults": faults, "alarm": alarm}, "robot.yaml")


def drive(seconds=14, seed=0, **errors):
    """An error is what is added from 6 s on, or a function of the times and the true values."""
    times, rng = np.arange(50 * seconds) / 50, np.random.default_rng(seed)
    left, right = 1 + 0.5 * np.sin(times), 1 + 0.5 * np.cos(1.3 * times)
    true = {"gyro": right - left, "left": left, "right": right, "flow": (left + right) / 2}
    values = {name: x + rng.normal(0, 0.02, len(x)) for name, x in true.items()}
    for name, error in errors.items():
        values[name] += error(times, true[name]) if callable(error) else error * (times >= 6)
    return times, values | {"cmd_left": left, "cmd_right": right}


def watch(file, data):
    monitor = Monitor(file)
    monitor.run(data[0], {name: data[1][name] for name in monitor.signals})
    return monitor.incidents


def test_a_sensor_that_is_an_input_too_has_one_size_in_both_models():
    (incident,) = watch(robot(), drive(left=lambda t, x: -0.3 * x * (t >= 6)))
    assert incident.summary == "left reads 30% too low"
    assert incident.detectors == ("turning", "drive_left")
    assert incident.quiet == ("drive_right", "ground")


@pytest.mark.parametrize(
    ("drive_left", "suspects"),
    [
        ({}, ("gyro",)),
        ({"R": [100.0]}, ("gyro", "left")),
        ({"active": {"cmd_left": {"above": 5}}}, ("gyro", "left")),
        (None, ("gyro", "left")),
    ],
    ids=["checking", "too insensitive", "inactive", "absent"],
)
def test_a_quiet_model_clears_a_signal_only_if_it_would_have_seen_the_fault(drive_left, suspects):
    (incident,) = watch(robot(drive_left=drive_left), drive(gyro=0.3))
    assert (incident.suspects, incident.kind) == (suspects, "bias")
    assert incident.size["gyro"] == pytest.approx(0.3, abs=0.01)


def test_a_model_without_data_clears_nobody():
    times, values = drive(gyro=0.3)
    values["cmd_left"] = np.full(len(times), np.nan)
    (incident,) = watch(robot(), (times, values))
    assert (incident.suspects, incident.quiet) == (("gyro", "left"), ("drive_right",))


def test_a_declared_fault_is_named_with_its_severity_and_advice():
    (incident,) = watch(robot({"stuck": STUCK}), drive(gyro=0.3, flow=-0.5))
    assert (incident.suspects, incident.kind) == (("stuck",), "fault")
    assert (incident.severity, incident.summary) == ("warning", "stuck. Back away.")


def test_without_the_declaration_no_single_fault_explains_it():
    (incident,) = watch(robot(), drive(gyro=0.3, flow=-0.5))
    assert (incident.suspects, incident.severity) == ((), "error")


def test_a_declared_fault_takes_in_a_model_that_alarms_later():
    (incident,) = watch(robot({"stuck": STUCK}), drive(gyro=0.3, flow=lambda t, _: -1.0 * (t > 9)))
    assert (incident.suspects, incident.time) == (("stuck",), pytest.approx(6.05, abs=0.05))


@pytest.mark.parametrize(
    ("ground", "suspects"),
    [({}, ("gyro",)), ({"active": {"cmd_left": {"above": 5}}}, ("gyro", "stuck"))],
    ids=["checking", "inactive"],
)
def test_a_quiet_model_clears_a_declared_fault_only_while_it_checks(ground, suspects):
    (incident,) = watch(robot({"stuck": STUCK}, ground=ground), drive(gyro=0.3))
    assert (incident.suspects, incident.severity) == (suspects, "error")


def test_a_model_too_loose_to_alarm_does_not_clear_the_declared_fault_that_disturbs_it():
    file = robot({"stuck": STUCK}, ground={"R": [100.0]})
    assert [each.suspects for each in watch(file, drive(gyro=0.3, flow=-0.5))] == [
        ("gyro", "stuck")
    ]
    assert [each.suspects for each in watch(file, drive(gyro=0.3))] == [("gyro",)]


def test_a_signal_can_be_given_a_severity_and_advice():
    file = robot({"flow": {"severity": "warn", "advice": "Wipe the lens."}})
    (incident,) = watch(file, drive(flow=0.5))
    assert incident.severity == "warning"
    assert incident.summary.endswith("too high. Wipe the lens.")


def test_faults_in_models_that_share_nothing_are_two_incidents():
    found = watch(robot(), drive(gyro=0.3, flow=lambda t, _: 0.5 * (t > 10)))
    assert [each.suspects for each in found] == [("gyro",), ("flow",)]


def test_a_model_with_a_steady_fault_of_its_own_still_clears_others():
    times, values = two_models.drive(a=(5, 20), b=(12, 20))
    monitor = Monitor(parse_monitor(two_models.content(), "two.yaml"))
    monitor.run(times, values)
    assert [each.suspects for each in monitor.incidents] == [("a",), ("b",)]


def test_a_fast_model_is_quiet_too_and_clears_a_declared_fault():
    times, values = drive(gyro=0.3, seconds=40)
    fast = {name: {"rate": 500} for name in ("turning", "drive_left", "drive_right", "ground")}
    (incident,) = watch(robot({"stuck": STUCK}, **fast), (times / 10, values))
    assert incident.suspects == ("gyro",)
    assert incident.quiet == ("drive_left", "drive_right", "ground")


def test_a_dead_motor_is_a_gain_of_zero():
    def lost(share):
        return lambda t, _: -share * (1 + 0.5 * np.sin(t)) * (t >= 6)

    (incident,) = watch(robot(), drive(left=lost(1), gyro=lost(-1), flow=lost(0.5)))
    assert (incident.kind, incident.summary) == ("gain", "cmd_left has no effect")


@pytest.mark.parametrize("names", [("left", "right"), ("gyro", "left", "right", "flow")])
def test_a_frozen_driver_is_one_incident(names):
    times, values = drive()
    for name in names:
        values[name][300:] = values[name][300]
    (incident,) = watch(robot(), (times, values))
    assert ({*incident.suspects}, incident.kind) == ({*names}, "frozen")


def test_a_frozen_sensor_does_not_swallow_a_declared_fault_that_began_with_it():
    times, values = drive()
    values["flow"][300:] = values["flow"][300]
    for name in "cmd_left", "cmd_right":
        values[name] = values[name] + 0.3 * (times >= 6)
    jam = {"affects": ["drive_left", "drive_right"]}
    ground = static("flow", left=0.5, right=0.5)
    incidents = watch(robot({"jam": jam}, ground=ground), (times, values))
    assert sorted(each.suspects for each in incidents if each.end is None) == [("flow",), ("jam",)]


@pytest.mark.parametrize(("frozen", "latch"), [(False, False), (True, False), (True, True)])
def test_an_alarm_that_outlasts_its_cause_gets_a_new_incident(frozen, latch):
    times, values = drive(16, gyro=lambda t, _: 0.5 * (t >= 7))
    values["left"][200:450] = values["left"][200] if frozen else values["left"][200:450] + 0.3
    first, second = watch(robot(alarm={"latch": latch}), (times, values))
    assert (first.suspects, first.end is None) == (("left",), latch)
    assert (second.suspects, second.end) == (("gyro",), None)


def test_a_change_to_a_declared_fault_with_fewer_tests_is_a_new_incident():
    data = drive(gyro=lambda t, _: 0.3 * (abs(t - 7) < 1), flow=-0.5)
    stuck, slip = watch(robot({"stuck": STUCK, "slip": {"affects": ["ground"]}}), data)
    assert (stuck.suspects, stuck.end) == (("stuck",), slip.time)
    assert (slip.suspects, slip.end) == (("flow", "slip"), None)


def test_a_declared_fault_does_not_cloud_the_name_of_another():
    times, values = drive(gyro=0.3, flow=-0.5)
    values["cmd_left"] = values["cmd_left"] - 0.3 * (times >= 9)
    ground = static("flow", left=0.5, right=0.5)
    incidents = watch(robot({"stuck": STUCK}, ground=ground), (times, values))
    assert [each.suspects for each in incidents] == [("stuck",), ("left", "cmd_left")]


def test_an_alarm_that_comes_back_stays_with_its_frozen_sensor():
    times, values = drive(16)
    values["left"][150:] = values["left"][150]  # which is nearly right again at 9.3 s
    values["cmd_right"] = values["cmd_right"] + 0.3 * (times >= 9.3)
    file = robot(
        {"jam": {"affects": ["drive_left", "drive_right"]}}, alarm={"clear": 0}, ground=None
    )
    frozen, other = watch(file, (times, values))
    assert (frozen.suspects, other.detectors) == (("left",), ("drive_right",))


def test_a_gain_stays_one_incident_while_its_signal_rests_at_zero():
    times, values = drive(22)
    moving = (times < 10) | (times > 15)
    values["gyro"] += np.where(moving, 0, values["cmd_left"] - values["cmd_right"])
    values["right"] += np.where(moving, 0, values["cmd_left"] - values["cmd_right"])
    values["cmd_right"] = np.where(moving, values["cmd_right"], values["cmd_left"])
    values["gyro"] *= np.where(times < 6, 1, 0.4)
    monitor = Monitor(robot(ground=None))
    events = monitor.run(times, {name: values[name] for name in monitor.signals})
    assert len(events) > 1
    assert [(each.suspects, each.kind) for each in monitor.incidents] == [(("gyro",), "gain")]


@pytest.mark.parametrize(
    ("expression", "size"), [("right - left", 0.3), ("lowpass(right - left, 0.001)", None)]
)
def test_a_derived_signal_passes_the_blame_to_its_sources(expression, size):
    turning = static("gyro", 0.04, turn=1)
    file = robot(signals={"turn": {"expression": expression}}, turning=turning)
    (incident,) = watch(file, drive(right=0.3))
    assert incident.suspects == ("right",)
    assert incident.size["right"] == pytest.approx(0.3, abs=0.01)
    (incident,) = watch(file, drive(gyro=0.3))
    # With no constant gain, there is no saying how large a wheel's fault would have to be.
    assert incident.suspects == (("gyro",) if size else ("gyro", "left", "right"))


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"stuck": {}}, "faults.stuck.affects is missing"),
        (
            {"stuck": {"affects": ["turnign"]}},
            "neither a model nor a detector. Did you mean turning",
        ),
        ({"gyro": {"affects": ["turning"]}}, "faults.gyro has the name of a signal"),
        ({"a,b": STUCK}, "without commas"),
        ({"stuck": STUCK | {"severity": "fatal"}}, "faults.stuck.severity"),
    ],
)
def test_a_wrong_declaration_is_refused(faults, message):
    with pytest.raises(InputError, match=message):
        robot(faults)


@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_blocks_give_the_revisions_of_single_readings(tmp_path_factory, seed):
    rng, (times, values) = np.random.default_rng(seed), drive(24, seed)
    for start in rng.integers(200, 1100, size=3):
        column, rows = values[rng.choice(list(values)[:4])], slice(start, start + rng.integers(300))
        column[rows] = (column[rows] + 0.5, column[rows] * 0.3, column[start], np.nan)[
            rng.integers(4)
        ]
    times[rng.integers(1200) :] += rng.choice([0, 5, -5])
    table = write_table(tmp_path_factory.mktemp("robot") / "run.csv", times, values)
    file = robot({"stuck": STUCK}, drive_left={"rate": 10}, ground={"rate": 25})
    told = [], []
    for node, into in zip((None, Singly()), told, strict=True):
        runner = Runner(file)
        runner.diagnoser.listeners.append(lambda t, i, to=into: to.append([t, incident_json(i)]))
        with open_recording(table) as recording:
            replay(runner, recording, node=node)
    blocks, singly = (
        json.loads(json.dumps(x), parse_float=lambda n: round(float(n), 6)) for x in told
    )
    assert blocks == singly
