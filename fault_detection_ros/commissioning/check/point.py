"""The operating point at which a monitor is checked."""

from __future__ import annotations

from collections.abc import Mapping

from fault_detection_ros.models.model import Model, OperatingPoint
from fault_detection_ros.signals.condition import Condition


def operating_point(model: Model, conditions: Mapping[str, Condition]) -> OperatingPoint:
    """Return the model's own point. Where it leaves the schedule open, that meets `conditions`."""
    return model.operating_point([_within(conditions.get(name)) for name in model.schedule])


def _within(condition: Condition | None) -> float:
    """Return zero, or failing that a value that meets the condition."""
    if condition is None or not condition.breach(0.0):
        return 0.0
    edges = [edge for edge in (condition.above, condition.below) if edge is not None]
    if len(edges) == 2:
        return sum(edges) / 2
    return 2 * edges[0] or (1.0 if condition.below is None else -1.0)
