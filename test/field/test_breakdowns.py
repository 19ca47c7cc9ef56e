"""The monitor's own breakdowns: a detector that diverges, and a node that cannot keep up."""

import os
import re
from pathlib import Path

import pytest

from support import sabotage
from support.contract import FAMILIES
from support.flaws import lose
from support.graph import ERROR, WARN
from support.live_rover import LiveRover
from support.rover import (
    EPOCH,
    PERIOD,
    RATE,
    assert_only_the_fault_is_found,
    drive,
    onset_time,
    write_monitor,
)


def ruinous_run():
    """A reading is missing where a family is ruined, so that no block path skips that sample."""
    messages = drive()
    lose(messages, ["imu"], sabotage.RUINED_AT.values())
    return messages


@pytest.fixture
def rover(graph, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(sabotage.__file__).parents[1]), prepend=os.pathsep)
    graph.start("support.sabotage", "run", write_monitor(tmp_path / "rover.yaml"))
    return LiveRover(graph, drive(length=1))


def test_replay_names_each_family_that_diverges_and_restarts_it(replay, tmp_path, monkeypatch):
    sabotage.sabotage(monkeypatch.setattr)
    messages = ruinous_run()
    result = replay(write_monitor(tmp_path / "rover.yaml"), messages)
    assert [warning.split(":")[0] for warning in result["warnings"]] == [
        f"{family} failed 1 time and was restarted" for family in FAMILIES
    ]
    assert_only_the_fault_is_found(result["alarms"], onset_time(messages))


def test_a_family_that_diverges_is_an_error_while_the_others_go_on(rover):
    messages, start = ruinous_run(), 0
    for place, (family, k) in enumerate(sabotage.RUINED_AT.items()):
        rover.play([m for m in messages if start <= m.k < k + 19])
        start = k + 19
        failed = rover.graph.status(family, ERROR, "the detector failed and was restarted")
        assert failed.values["state"] == "failed"
        for other in FAMILIES[place + 1 :]:
            assert rover.graph.history(other)[-1].level != ERROR
    rover.play([m for m in messages if m.k >= start])
    rover.assert_only_the_fault_is_found(onset_time(messages))


def test_an_overloaded_node_drops_and_counts_what_it_cannot_keep_up_with(rover):
    """For 3 s it is five times too slow, so it would fall 12 s behind if it dropped nothing."""
    calm = 10 + len(sabotage.SLOW)
    # After a shorter pause than max_gap, it would step through the slow samples that it dropped.
    resumed, onset = calm + 2 * RATE, calm + 2 * RATE + 90
    messages = drive(length=onset + 30, onset=onset, start=EPOCH + (sabotage.SLOW[0] - 10) * PERIOD)
    rover.play([m for m in messages if m.k < calm], speed=1, patient=False)
    inputs = rover.graph.history("inputs")

    def dropped(topic):
        found = re.search(rf"{topic}: (\d+) messages dropped", inputs[-1].values.get("notes", ""))
        return int(found[1]) if found else 0

    def accounted_for(topic):
        return int(inputs[-1].values[f"{topic} messages"]) + dropped(topic) == calm

    rover.graph.until(lambda: accounted_for("joints") and accounted_for("imu"))
    assert min(dropped("joints"), dropped("imu")) > len(sabotage.SLOW) / 2
    assert any(each.level >= WARN and "dropped to catch up" in each.message for each in inputs)

    rover.play([m for m in messages if m.k >= resumed])
    rover.assert_only_the_fault_is_found(onset_time(messages, onset))
