"""Live, no family takes a flaw for a fault, and each still finds the fault that follows."""

import contextlib
import dataclasses
import functools
import itertools

import pytest

from support.contract import FAMILIES
from support.flaws import AFRESH, FLAWS, on
from support.graph import Graph
from support.live_rover import LiveRover
from support.rover import EPOCH, SECOND, drive, onset_time, swaying, write_monitor

# One node hears every run. Each is earlier than the last, which ends the last one's alarms.
STARTS = itertools.count(EPOCH, -3600 * SECOND)


# These are run with an unstamped command. The others are not, so that no load can upset them.
BY_ARRIVAL = [
    "time_jumps_back",
    "zero_stamps",
    "stamps_on_another_clock",
    "stamps_ahead_of_arrival",
    "a_simulator_that_slows_and_pauses",
]


@pytest.fixture(scope="module")
def watched(context, tmp_path_factory):
    """Returns the rover with stamped commands or the one without. Each has a node of its own."""
    with contextlib.ExitStack() as stack:

        @functools.cache
        def rover(stamped):
            graph = stack.enter_context(contextlib.closing(Graph(context, f"flaws_{stamped}")))
            folder = tmp_path_factory.mktemp("flaws")
            graph.start_monitor(write_monitor(folder / "rover.yaml", stamped=stamped))
            return LiveRover(graph, drive(length=1, stamped=stamped))

        yield rover


@pytest.mark.parametrize("name", FLAWS)
def test_a_flaw_is_shown_raises_no_alarm_and_hides_no_fault(name, watched):
    stamped = name not in BY_ARRIVAL
    flaw = FLAWS[name] if stamped else dataclasses.replace(FLAWS[name], commands=swaying)
    rover, messages = watched(stamped), flaw.messages(start=next(STARTS), stamped=stamped)
    inputs = rover.graph.history("inputs")
    rover.forget()
    rover.play(messages)
    rover.assert_only_the_fault_is_found(onset_time(messages), flaw.silences)
    for family in FAMILIES:
        assert "ok" in rover.states(family)
        assert "failed" not in rover.states(family)
    rover.graph.until(
        lambda: any(flaw.shown in f"{each.message} {each.values.get('notes')}" for each in inputs)
    )
    if AFRESH in flaw.warnings:
        first = int(inputs[0].values["restarts"]) + (inputs[0].values["samples"] != "0")
        rover.graph.until(lambda: int(inputs[-1].values["restarts"]) > first)


def test_stale_stamps_on_commands_are_shown_and_raise_no_alarm(context, tmp_path):
    with contextlib.closing(Graph(context, "stale")) as graph:
        graph.start_monitor(write_monitor(tmp_path / "rover.yaml", stamped=True))
        rover = LiveRover(graph, drive(length=1, stamped=True))
        messages = drive(swaying, start=next(STARTS), stamped=True)
        commands = on(messages, ["command"])
        for index, message in enumerate(commands):
            message.stamp = commands[index - index % 8].stamp
        inputs = graph.history("inputs")
        rover.forget()
        rover.play(sorted(messages, key=lambda message: message.arrival))
        rover.assert_only_the_fault_is_found(onset_time(messages))
        graph.until(lambda: any("command has stale stamps" in each.message for each in inputs))
