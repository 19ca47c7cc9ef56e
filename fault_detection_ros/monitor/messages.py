"""The fields of the typed messages, in nested dicts that need no ROS."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from fault_detection_ros.diagnosis.events import Event, describe_fault
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import SignatureMatrix
from fault_detection_ros.monitor.backdating import Backdating
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.signals.signal import NANOSECONDS, Signal

EVENT_TYPE = "fault_detection_ros/msg/FaultEvent"
INCIDENT_TYPE = "fault_detection_ros/msg/Incident"
RESIDUALS_TYPE = "fault_detection_ros/msg/Residuals"

_MESSAGES_PER_SECOND = 20
_LATEST = 2**31 - 1


def stamp_fields(seconds: float) -> dict[str, int]:
    """Return a time as `builtin_interfaces/Time`, whose range ends in 2038."""
    seconds = max(-_LATEST, min(seconds, _LATEST))
    whole = math.floor(seconds)
    carry, nanoseconds = divmod(round((seconds - whole) * NANOSECONDS), NANOSECONDS)
    return {"sec": whole + carry, "nanosec": nanoseconds}


def event_fields(event: Event, time: float, signals: Mapping[str, Signal]) -> dict[str, Any]:
    """Return an event as `FaultEvent`. `time` is that of the sample which led to the message."""
    return {
        "header": {"stamp": stamp_fields(time)},
        "id": event.id,
        "detector": event.detector,
        "active": event.end is None,
        "time": stamp_fields(event.time),
        "end": stamp_fields(event.end or 0.0),
        "has_onset": event.onset is not None,
        "onset": stamp_fields(event.onset or 0.0),
        "kind": event.kind,
        "suspects": list(event.suspects),
        "size": [float(event.size.get(name, math.nan)) for name in event.suspects],
        "size_std": [float(event.size_std.get(name, math.nan)) for name in event.suspects],
        "summary": describe_fault(event, signals),
    }


def incident_fields(incident: Incident, time: float, matrix: SignatureMatrix) -> dict[str, Any]:
    """Return an incident as its message. `time` is that of the sample which led to it."""
    return {
        "header": {"stamp": stamp_fields(time)},
        "id": incident.id,
        "active": incident.end is None,
        "time": stamp_fields(incident.time),
        "end": stamp_fields(incident.end or 0.0),
        "suspects": list(incident.suspects),
        "kind": incident.kind,
        "size": [float(incident.size.get(name, math.nan)) for name in incident.suspects],
        "severity": incident.severity,
        "detectors": list(incident.detectors),
        "quiet": list(incident.quiet),
        "summary": incident.summary,
        "signature_faults": list(matrix.faults),
        "signature_detectors": list(matrix.detectors),
        "signatures": [cell for row in matrix.cells for cell in row],
    }


def batch_size(period: float) -> int:
    """Return the samples to put in one message, so that high rates cost few messages."""
    return max(1, math.ceil(1 / (period * _MESSAGES_PER_SECOND) - 1e-9))


class ResidualBatches:
    """Gathers results, and hands the fields of each `Residuals` message to `send`."""

    def __init__(self, runner: Runner, send: Callable[[dict[str, Any]], None]) -> None:
        self._runner, self._send = runner, send
        self._sizes = {n: batch_size(each.timing.period) for n, each in runner.file.models.items()}
        self._waiting: dict[str, list[Results]] = {name: [] for name in runner.models}
        self._backdating = {name: Backdating([name]) for name in runner.supervisors}

    def __call__(self, results: Results) -> None:
        """Take results, and send those of their model if they fill a message."""
        model = results.layout.model
        self._waiting[model].append(results)
        if sum(map(len, self._waiting[model])) >= self._sizes[model]:
            self._flush(model)

    def flush(self, *, held_too: bool = False) -> None:
        """Send what waits for its message to fill, and if asked what waits for a verdict."""
        for model in self._waiting:
            self._flush(model)
        for name, backdating in self._backdating.items() if held_too else ():
            self._send_rows(name, backdating.flush())

    def _flush(self, model: str) -> None:
        if waiting := self._waiting[model]:
            results, self._waiting[model] = Results.join(waiting), []
            for name in results.layout.detectors:
                self._send_rows(name, self._backdating[name].add(results))

    def _send_rows(self, name: str, results: Results | None) -> None:
        if not results:
            return
        evidence, layout = results.evidence(name), results.layout
        stamps = [stamp_fields(time) for time in results.times.tolist()]
        tables = {
            "statistic": evidence.statistics,
            "threshold": evidence.thresholds,
            "measured": results.values[:, : layout.outputs],
            "value": evidence.residuals,
            "details": evidence.details,
        }
        self._send(
            {
                "header": {"stamp": stamps[-1]},
                "detector": name,
                "stamps": stamps,
                "signals": list(layout.signals[: layout.outputs]),
                "detail_names": list(self._runner.supervisors[name].detector.detail_names),
                **{key: table.ravel().tolist() for key, table in tables.items()},
            }
        )
