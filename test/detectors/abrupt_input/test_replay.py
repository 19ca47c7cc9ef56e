"""The monitor files that come with the package, through the command."""

import json

import numpy as np
import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder


def replayed(capsys, monitor, recording):
    capsys.readouterr()
    assert main(["replay", str(config_folder() / monitor), str(recording), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["events"]


def assert_one_event_each(events, steps):
    assert len(events) == len(steps)
    for event, (start, end, size) in zip(events, steps, strict=True):
        assert (event["kind"], event["suspects"]) == ("step", ["command"])
        assert start <= event["time"] <= start + 0.05
        assert event["onset"] == pytest.approx(start, abs=0.005)
        assert event["size"]["command"] == pytest.approx(size, abs=1)
        assert end < event["end"] < end + 0.2


def test_the_scenarios_three_faults_are_three_events(tmp_path, capsys):
    assert main(["simulate", "three_state", "-o", str(tmp_path / "run")]) == 0
    events = replayed(capsys, "three_state.yaml", tmp_path / "run")
    faults = [("outlier", "y2", 8, 4), ("pulse", "u1", 10, 8), ("step", "u1", -4, 12)]
    for event, (kind, name, size, onset) in zip(events, faults, strict=True):
        assert (event["kind"], event["suspects"]) == (kind, [name])
        assert event["onset"] == pytest.approx(onset)
        assert event["size"][name] == pytest.approx(size, abs=3 * event["size_std"][name])
    assert 16 < events[-1]["end"] < 19


def test_the_healthy_servo_is_quiet(data, capsys):
    assert replayed(capsys, "servo.yaml", data / "servo/healthy.csv") == []


def test_each_real_step_on_the_servo_is_one_event(data, capsys):
    spans = np.loadtxt(data / "servo/labels.csv", delimiter=",", skiprows=2, usecols=(2, 3))
    events = replayed(capsys, "servo.yaml", data / "servo/faulty.csv")
    assert_one_event_each(events, [(start, end, 5) for start, end in spans])


def test_steps_of_other_sizes_are_found_also_as_the_servo_reverses(data, tmp_path, capsys):
    table = np.loadtxt(data / "servo/healthy.csv", delimiter=",", skiprows=1)[2000:6600]
    steps = [(2.2, 2.6, -3.5), (3.12, 3.4, -5), (4, 4.05, 20), (4.5, 6.24, 5)]
    for start, end, size in steps:
        table[(table[:, 0] >= start) & (table[:, 0] < end), 1] -= size
    np.savetxt(tmp_path / "a.csv", table, "%.9f", ",", header="time,command,position", comments="")
    assert_one_event_each(replayed(capsys, "servo.yaml", tmp_path / "a.csv"), steps)
