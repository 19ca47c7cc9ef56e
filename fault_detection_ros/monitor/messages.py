"""Events and residuals as the fields of the typed messages, in nested dicts that need no ROS."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event, describe_fault
from fault_detection_ros.monitor.watch import Watch
from fault_detection_ros.signals.signal import NANOSECONDS, Signal

EVENT_TYPE = "fault_detection_ros/msg/FaultEvent"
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


def batch_size(period: float) -> int:
    """Return the samples to put in one message, so that high rates cost few messages."""
    return max(1, math.ceil(1 / (period * _MESSAGES_PER_SECOND) - 1e-9))


class ResidualBatch:
    """Gathers one detector's evidence for `Residuals`."""

    def __init__(self, engine: Engine, watch: Watch) -> None:
        self._engine = engine
        self._watch = watch
        self._outputs = engine.file.model.outputs
        self._size = batch_size(engine.file.timing.period)
        self._rows: list[tuple[Any, ...]] = []

    def add(self) -> bool:
        """Add the engine's latest sample, and say whether the batch is full."""
        self._rows.append((self._engine.time, self._engine.sample, self._watch.verdict))
        return len(self._rows) >= self._size

    def take(self) -> dict[str, Any] | None:
        """Empty the batch into the fields of a message, or return None if it is empty."""
        rows, self._rows = self._rows, []
        if not rows:
            return None
        names = self._watch.detector.detail_names
        no_outputs, no_details = [math.nan] * len(self._outputs), [math.nan] * len(names)
        table: dict[str, list[float]] = {
            key: [] for key in ("statistic", "threshold", "measured", "value", "details")
        }
        for _, sample, verdict in rows:
            table["statistic"].append(float(verdict.statistic) if verdict else math.nan)
            table["threshold"].append(float(verdict.threshold) if verdict else math.nan)
            table["measured"] += sample.outputs.tolist() if sample else no_outputs
            has_residuals = verdict and verdict.residuals is not None
            table["value"] += map(float, verdict.residuals) if has_residuals else no_outputs
            has_details = verdict and len(verdict.details)
            table["details"] += map(float, verdict.details) if has_details else no_details
        stamps = [stamp_fields(time) for time, _, _ in rows]
        return {
            "header": {"stamp": stamps[-1]},
            "detector": self._watch.name,
            "stamps": stamps,
            "signals": list(self._outputs),
            "detail_names": list(names),
            **table,
        }
