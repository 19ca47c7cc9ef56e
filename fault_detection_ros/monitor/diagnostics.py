"""Statuses in the form of REP 107, as plain data."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fault_detection_ros.diagnosis.events import INPUTS, describe_fault
from fault_detection_ros.monitor.runner import Runner, Silent
from fault_detection_ros.monitor.status import State, Status
from fault_detection_ros.monitor.supervisor import Supervisor
from fault_detection_ros.signals.vitals import SILENT


class Level(enum.IntEnum):
    """The levels of `DiagnosticStatus`. STALE is left to aggregators."""

    OK = 0
    WARN = 1
    ERROR = 2


# An exceedance that is not yet confirmed stays OK, since `confirm` is there to keep it quiet.
_LEVELS = {
    State.OK: Level.OK,
    State.CONFIRMING: Level.OK,
    State.FAULT: Level.ERROR,
    State.FAILED: Level.ERROR,
}


@dataclass(frozen=True)
class Diagnostic:
    """One status. `name` lacks the name of the node."""

    name: str
    level: Level
    message: str
    values: Mapping[str, str]
    #: What tells one reason for a level from another, where the values do not.
    cause: object = None

    @property
    def gist(self) -> tuple[object, ...]:
        """What is worth publishing at once when it changes, unlike the numbers."""
        state = None if self.level is Level.OK else self.values.get("state")
        names = self.values.get("suspects"), self.values.get("silent")
        return self.level, state, *names, self.cause

    def fields(self, node: str, hardware_id: str) -> dict[str, Any]:
        """Return the fields of a `DiagnosticStatus`."""
        return {
            "level": int(self.level),
            "name": f"{node}: {self.name}",
            "message": self.message,
            "hardware_id": hardware_id,
            "values": [{"key": key, "value": value} for key, value in self.values.items()],
        }


def detector_diagnostics(runner: Runner, silent: Silent) -> list[Diagnostic]:
    """Return the status of each detector, given what is silent."""
    statuses = runner.statuses(silent)
    return [_diagnostic(each, statuses[name]) for name, each in runner.supervisors.items()]


def _diagnostic(supervisor: Supervisor, status: Status) -> Diagnostic:
    event, verdict = supervisor.alarm.event, supervisor.last_verdict
    judging = status.state not in (State.NO_DATA, State.INACTIVE, State.PAUSED)
    values = {
        "state": status.state.value,
        "suspects": ",".join(event.suspects) if event else "",
        "ratio": f"{verdict.ratio:.4g}" if verdict and judging else "",
        "type": supervisor.family,
    }
    if event:
        values["raised"] = f"{event.time:.3f}"
        values |= {f"size {name}": f"{size:.4g}" for name, size in event.size.items()}
    smallest = supervisor.smallest_faults().items()
    values |= {f"smallest fault {name}": f"{size:.3g}" for name, size in smallest}
    if supervisor.caveats:
        values["caveats"] = "; ".join(supervisor.caveats)
    return Diagnostic(
        supervisor.name, _LEVELS.get(status.state, Level.WARN), status.message, values
    )


def inputs_diagnostic(
    runner: Runner, findings: Sequence[tuple[Level, str]], values: Mapping[str, str]
) -> Diagnostic:
    """Return the status `inputs`: the events of the signals' health, and other findings."""
    events, told = runner.health.active_events(), set(values["silent"].split(","))
    # A finding that there is no data says more than the event, such as why.
    untold = [each for each in events if each.kind != SILENT or not told >= {*each.suspects}]
    alarms = [(Level.ERROR, describe_fault(each, runner.file.signals)) for each in untold]
    ranked = sorted(dict.fromkeys([*alarms, *findings]), key=lambda finding: -finding[0])
    message = "; ".join(text for _, text in ranked) or "every signal is arriving"
    level = Level.ERROR if events else ranked[0][0] if ranked else Level.OK
    suspects = ",".join(dict.fromkeys(name for each in events for name in each.suspects))
    return Diagnostic(INPUTS, level, message, {**values, "suspects": suspects})
