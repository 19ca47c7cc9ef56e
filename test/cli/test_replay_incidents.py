"""The terminal tells each incident first, and its events beneath it."""

import json

import numpy as np
import pytest

from fault_detection_ros.cli.main import main
from support.two_models import content, drive, write_monitor, write_table


@pytest.fixture
def told(tmp_path, capsys):
    def told(monitor, times, values):
        path = write_monitor(tmp_path / "m.yaml", monitor)
        words = ["replay", str(path), str(write_table(tmp_path / "run.csv", times, values))]
        assert main([*words, "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert main([*words, "--fail-on-fault"]) == 1
        return result, capsys.readouterr().out.splitlines()

    return told


def test_each_event_stands_under_its_own_incident(told):
    times, values = drive(40, a=(3, 6), b=(15, 18))
    values["a"] += times >= 30
    result, (heading, *lines) = told(content(), times, values)
    assert heading.startswith("run.csv: 3 incidents from 3 events in ")
    for line, incident in zip(lines[::2], result["incidents"], strict=True):
        assert line.startswith(f"  {incident['time']:.3f}, ")
        assert line.endswith(f"  ERROR: {incident['summary']}")
    for line, (time, detector) in zip(
        lines[1::2], [(3, "fast"), (15, "slow"), (30, "fast")], strict=True
    ):
        assert line.startswith(f"      {time:.3f}, ")
        assert f"[{detector}] bias of" in line


def test_of_many_events_only_a_few_are_listed(told):
    monitor = content()
    monitor["detectors"] |= {f"d{n}": monitor["detectors"]["fast"] for n in range(19)}
    _, (heading, _, *evidence, rest) = told(monitor, *drive(6, a=(3, 6)))
    assert heading.startswith("run.csv: 1 incident from 20 events in ")
    assert len(evidence) == 6
    assert rest == "      and 14 more events, from d5, d6, d7 and 11 more (see --json)"


def test_the_health_of_two_signals_is_kept_apart(told):
    monitor = content()
    for name in "cd":
        monitor["signals"][name] = {"range": [-1, 1]}
    times, values = drive(8)
    values |= {"c": np.where(times < 3, 0.0, 2.0), "d": np.where(times < 5, 0.0, 2.0)}
    _, (_, *lines) = told(monitor, times, values)
    starts = ["ERROR: c is out", "[inputs] c is out", "ERROR: d is out", "[inputs] d is out"]
    assert all(start in line for start, line in zip(starts, lines, strict=True))
