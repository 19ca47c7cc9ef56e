"""Statuses in the form of REP 107, as plain data."""

from __future__ import annotations

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.status import State, Status
from fault_detection_ros.monitor.watch import Watch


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

    @property
    def gist(self) -> tuple[object, ...]:
        """What is worth publishing at once when it changes, unlike the numbers."""
        state = None if self.level is Level.OK else self.values.get("state")
        return self.level, state, self.values.get("suspects"), self.values.get("silent")

    def fields(self, node: str, hardware_id: str) -> dict[str, Any]:
        """Return the fields of a `DiagnosticStatus`."""
        return {
            "level": int(self.level),
            "name": f"{node}: {self.name}",
            "message": self.message,
            "hardware_id": hardware_id,
            "values": [{"key": key, "value": value} for key, value in self.values.items()],
        }


def detector_diagnostics(engine: Engine, silent: Sequence[str]) -> list[Diagnostic]:
    """Return the status of each detector, given what is silent."""
    statuses, entries = engine.statuses(silent), engine.file.detectors
    return [
        _diagnostic(each, entries[each.name].family, statuses[each.name]) for each in engine.watches
    ]


def _diagnostic(watch: Watch, family: str, status: Status) -> Diagnostic:
    event, verdict = watch.alarm.event, watch.last_verdict
    judging = status.state not in (State.NO_DATA, State.INACTIVE, State.PAUSED)
    values = {
        "state": status.state.value,
        "suspects": ",".join(event.suspects) if event else "",
        "ratio": f"{verdict.ratio:.4g}" if verdict and judging else "",
        "type": family,
    }
    if event:
        values["raised"] = f"{event.time:.3f}"
        values |= {f"size {name}": f"{size:.4g}" for name, size in event.size.items()}
    smallest = watch.smallest_faults().items()
    values |= {f"smallest fault {name}": f"{size:.3g}" for name, size in smallest}
    if watch.caveats:
        values["caveats"] = "; ".join(watch.caveats)
    return Diagnostic(watch.name, _LEVELS.get(status.state, Level.WARN), status.message, values)
