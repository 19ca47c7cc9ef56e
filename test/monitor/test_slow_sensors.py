"""Sensors that still come, but far too seldom, are not OK."""

import json

import numpy as np
import pytest
import yaml

from fault_detection_ros import State, load_monitor
from fault_detection_ros.cli.main import main
from support.contract import FAMILIES, OUTPUTS, RATE, drive, write_monitor
from support.machines import write_csv


def thinned(sensors, every, start=500, end=1000):
    times, values = drive(1000)
    k = np.arange(1000)
    for name in sensors:
        values[name][(k >= start) & (k < end) & (k % every > 0)] = np.nan
    return times, values


def status(tmp_path, data, family="kalman_window"):
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", [family]))
    assert monitor.run(*data) == []
    return monitor.statuses[family]


@pytest.mark.parametrize("family", FAMILIES)
def test_no_family_is_ok_once_its_sensors_fall_to_just_inside_max_gap(tmp_path, family):
    assert status(tmp_path, thinned(OUTPUTS, 45), family).state is not State.OK


@pytest.mark.parametrize("every", [4, 45, 100])
def test_one_sensor_that_slows_is_named(tmp_path, every):
    found = status(tmp_path, thinned(["y2"], every))
    assert found.state is State.DEGRADED
    assert found.message.startswith("too few readings from y2,")


def test_sensors_that_are_all_sparse_from_the_start_are_ok_only_with_a_timeout(tmp_path):
    path = write_monitor(tmp_path / "machine.yaml", ["dewma_chart"])
    data = thinned(OUTPUTS, 20, start=0)
    assert status(tmp_path, data, "dewma_chart").state is State.DEGRADED
    content = yaml.safe_load(path.read_text())
    content["signals"]["y1"]["timeout"] = 1
    path.write_text(yaml.safe_dump(content))
    monitor = load_monitor(path)
    monitor.run(*data)
    assert monitor.statuses["dewma_chart"].state is State.OK


@pytest.mark.parametrize(
    "data",
    [
        thinned(["y2"], 45, start=0),
        thinned(OUTPUTS, 2),
        thinned(OUTPUTS, 45, end=800),
        thinned(OUTPUTS, 45, start=945, end=990),
    ],
    ids=["always slow beside fast ones", "half the rate", "recovered", "one gap"],
)
def test_what_is_no_loss_of_rate_stays_ok(tmp_path, data):
    assert status(tmp_path, data).state is State.OK


def test_a_sensor_that_was_always_far_slower_than_the_others_is_mentioned(tmp_path):
    assert "few samples have a reading of y2" in status(tmp_path, thinned(["y2"], 45, 0)).message


@pytest.mark.parametrize("start", [0, 400])
def test_a_burst_of_a_second_does_not_become_the_usual_rate(tmp_path, start):
    times, values = thinned(["y2"], 5, start=0)
    values["y2"][start : start + 50] = drive(1000)[1]["y2"][start : start + 50]
    assert status(tmp_path, (times, values)).state is State.OK


def test_a_reset_accepts_the_new_rate(tmp_path):
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", ["kalman_window"]))
    times, values = thinned(["y2"], 10, start=200)
    monitor.run(times[:600], {name: column[:600] for name, column in values.items()})
    assert monitor.statuses["kalman_window"].state is State.DEGRADED
    monitor.reset()
    monitor.run(times[600:], {name: column[600:] for name, column in values.items()})
    assert monitor.statuses["kalman_window"].state is State.OK


@pytest.mark.parametrize("missing", ["nan", ""])
def test_replay_warns_and_does_not_count_the_time_as_checked(tmp_path, capsys, missing):
    path = write_monitor(tmp_path / "machine.yaml", ["kalman_window"])
    table = write_csv(tmp_path / "run.csv", *thinned(OUTPUTS, 45, start=225))
    table.write_text(table.read_text().replace("nan", missing))
    assert main(["replay", str(path), str(table), "--json", "--fail-on-fault"]) == 2
    result = json.loads(capsys.readouterr().out)
    # The second slow reading shows it, and the window of 50 samples took a second to fill.
    assert result["checked"] == pytest.approx((225 + 90 - 50) / 1000, abs=0.01)
    assert f"y1 gave too few readings for {685 / RATE:g} s in all" in " ".join(result["warnings"])
