"""A monitor that could hardly ever fire does not pass for one that has seen a healthy machine."""

import re

from support.contract import FAMILIES
from support.graph import OK
from support.live_rover import LiveRover
from support.rover import drive, write_monitor

ABSURD = {
    "abrupt_input": {"threshold_factor": 1e6},
    "dewma_chart": {"limit": 1e7},
    "kalman_window": {"threshold": 1e7},
    "wavelet_parity": {"margin": 1000},
}


def too_loose(result):
    return {w.split()[0]: w for w in result["warnings"] if "may be too loose" in w}


def test_replay_warns_of_overstated_noise_and_of_what_it_hides(replay, tmp_path):
    result = replay(
        write_monitor(tmp_path / "rover.yaml", overstated=100), drive(length=350, onset=350)
    )
    assert result["events"] == []
    assert sorted(too_loose(result)) == FAMILIES
    for warning in too_loose(result).values():
        assert "far smaller" in warning
        assert re.search(r"smallest faults are (speed|drive) \d", warning)


def test_replay_warns_of_an_absurd_threshold_on_a_true_model(replay, tmp_path):
    result = replay(write_monitor(tmp_path / "rover.yaml", **ABSURD), drive(length=350, onset=350))
    assert sorted(too_loose(result)) == sorted(ABSURD)


def test_a_node_says_so_and_gives_the_smallest_faults(graph, tmp_path):
    graph.start_monitor(write_monitor(tmp_path / "rover.yaml", overstated=100))
    messages = drive(length=350, onset=350)
    LiveRover(graph, messages[:3]).play(messages)
    for family in FAMILIES:
        graph.until(lambda family=family: graph.history(family)[-1].values["state"] == "no data")
        remarks = [s for s in graph.history(family) if s.level == OK and "far smaller" in s.message]
        assert remarks
        sizes = [float(v) for k, v in remarks[0].values.items() if k.startswith("smallest fault")]
        assert min(sizes) > 1  # the rover's fault, which the true model shows at once
