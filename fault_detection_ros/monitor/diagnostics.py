"""Statuses in the form of REP 107, as plain data."""

from __future__ import annotations

import enum
from collections.abc import Mapping
from dataclasses import dataclass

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


def detector_diagnostic(watch: Watch, family: str, status: Status) -> Diagnostic:
    """Return the status of a detector."""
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
    smallest = watch.detector.smallest_faults().items()
    values |= {f"smallest fault {name}": f"{size:.3g}" for name, size in smallest}
    if watch.detector.caveats:
        values["caveats"] = "; ".join(watch.detector.caveats)
    return Diagnostic(watch.name, _LEVELS.get(status.state, Level.WARN), status.message, values)
