"""A short outage loses commands and readings alike, as when a link is cut."""

import numpy as np
import pytest

from fault_detection_ros import State, load_monitor
from fault_detection_ros.cli.main import main
from support.contract import FAMILIES, drive, write_monitor

# The command u2 stands still from sample 1 on, and jumps by 2 at sample 150.
START, JUMP = 20, 150


def events_around(tmp_path, lost, **fault):
    times, values = drive(300, **fault)
    for column in values.values():
        column[lost] = np.nan
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", FAMILIES))
    return monitor.run(times[START:], {name: column[START:] for name, column in values.items()})


@pytest.mark.parametrize(("before", "after"), [(0, 1), (3, 3), (40, 5), (5, 40)])
def test_a_commands_first_jump_hidden_by_an_outage_is_no_fault(tmp_path, before, after):
    assert events_around(tmp_path, slice(JUMP - before, JUMP + after)) == []


def test_a_fault_after_such_an_outage_is_found(tmp_path):
    events = events_around(tmp_path, slice(JUMP - 5, JUMP + 5), fault="u1", onset=270)
    assert {event.detector for event in events} == set(FAMILIES)


def test_messages_lost_now_and_then_do_not_restart_the_detectors(tmp_path):
    times, values = drive(600)
    lost = np.random.default_rng(0).random(600) < 0.1
    monitor = load_monitor(write_monitor(tmp_path / "machine.yaml", ["kalman_window"]))
    states = set()
    for k, time in enumerate(times):
        monitor.step(time, {name: None if lost[k] else values[name][k] for name in values})
        if k > JUMP + 50:
            states.add(monitor.statuses["kalman_window"].state)
    assert states == {State.OK}


def test_replay_warns_of_the_second_warm_up(tmp_path, capsys):
    times, values = drive(300)
    kept = [k for k in range(START, 300) if abs(k - JUMP) > 3]
    table, header = np.column_stack([times, *values.values()]), ",".join(["time", *values])
    np.savetxt(tmp_path / "run.csv", table[kept], "%.17g", ",", header=header, comments="")
    monitor = write_monitor(tmp_path / "machine.yaml", ["kalman_window"])
    assert main(["replay", str(monitor), str(tmp_path / "run.csv"), "--fail-on-fault"]) == 0
    assert "warmed up again 1 time, as a command jumped" in capsys.readouterr().err
