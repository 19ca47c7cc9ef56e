"""Readings that deserve an alarm, after which every family must be fit for the next fault."""

import itertools

import pytest

from support.contract import FAMILIES
from support.flaws import on
from support.live import seconds
from support.live_rover import LiveRover
from support.rover import (
    assert_only_the_fault_is_found,
    drive,
    onset_time,
    write_monitor,
)

WILD, SHOVED, FAULT = 60, 200, 440


@pytest.fixture
def messages():
    """One wild reading, and later a shove that puts true readings far beyond any gate."""
    messages = drive(length=FAULT + 30, onset=FAULT, shoved=SHOVED)
    on(messages, ["imu"], [WILD])[0].values["turn_rate"] = 1e9
    return messages


def assert_each_is_reported_and_ends(events, messages):
    """`events` hold a detector, the time at which its alarm was raised, and its end."""
    times = [onset_time(messages, k) for k in (WILD, SHOVED, FAULT)] + [float("inf")]
    assert min(time for _, time, _ in events) >= times[0] - 1e-6
    for start, stop in itertools.pairwise(times):
        raised = [event for event in events if start - 1e-6 <= event[1] < stop - 1e-6]
        assert_only_the_fault_is_found([event[:2] for event in raised], start)
        assert stop == times[-1] or all(end and end < stop for _, _, end in raised)


def test_replay_reports_a_wild_reading_and_a_shove_and_recovers(messages, replay, tmp_path):
    result = replay(write_monitor(tmp_path / "rover.yaml"), messages)
    events = [(event["detector"], event["time"], event["end"]) for event in result["events"]]
    assert_each_is_reported_and_ends(events, messages)
    assert result["warnings"] == []


def test_a_node_reports_a_wild_reading_and_a_shove_and_recovers(messages, graph, tmp_path):
    graph.start_monitor(write_monitor(tmp_path / "rover.yaml"))
    rover = LiveRover(graph, messages[:3])
    rover.play(messages)
    alarms = rover.alarms(onset_time(messages, FAULT))
    events = [(e.detector, seconds(e.time), None if e.active else seconds(e.end)) for e in alarms]
    assert_each_is_reported_and_ends(events, messages)
    assert not any("failed" in rover.states(family) for family in FAMILIES)


def test_a_fault_soon_after_a_wild_reading_is_not_blamed_on_it(replay, tmp_path):
    messages = drive()
    on(messages, ["imu"], [100])[0].values["turn_rate"] = 1e9
    events = replay(write_monitor(tmp_path / "rover.yaml"), messages)["events"]
    later = {e["detector"]: e["suspects"] for e in events if e["time"] >= onset_time(messages)}
    assert sorted(later) == FAMILIES
    # The drive acts on the speed alone, and two families name sensors only.
    assert all(suspects in (["drive"], ["speed"]) for suspects in later.values()), later
