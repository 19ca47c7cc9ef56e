"""Trying a filter on a machine at rest, since no closed form says whether its bounds settle."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.filters.unknown_input import UnknownInputFilter
from fault_detection_ros.filters.zonotope import radius
from fault_detection_ros.models.model import Model

# The trial runs in stages, each twice as long as the last, and compares their largest sizes.
_STAGES = 7
_SETTLED, _DIVERGING = 1.01, 1.5


def settled_bounds(trial: UnknownInputFilter, model: Model) -> Vector | None:
    """Return the bounds on which a filter settles, or None if they grow or never come."""
    rest = model.idle_sample()
    trial.assume_nominal()
    steps = 4 + 2 * model.states
    for _ in range(2 * steps):
        trial.step(rest)
    bounds, widths = np.zeros(len(model.outputs)), np.zeros(model.states)
    for stage in range(1, _STAGES + 1):
        before = bounds, widths
        bounds, widths, judged = np.zeros_like(bounds), np.zeros_like(widths), True
        for _ in range(steps << (stage - 1)):
            if check := trial.step(rest):
                bounds = np.maximum(bounds, check.bound)
            judged = judged and check is not None
            # A state that the outputs barely see can diverge long before the bounds show it.
            if enclosure := trial.enclosure():
                widths = np.maximum(widths, radius(enclosure[1]))
        if not judged and (before[0].any() or stage > 2):
            return None
        if judged and _close(bounds, before[0]) and _close(widths, before[1]):
            break
        if not judged:
            bounds = np.zeros_like(bounds)
    return check.bound if check and (bounds <= _DIVERGING * before[0]).all() else None


def _close(sizes: Vector, before: Vector) -> bool:
    return bool(((sizes <= _SETTLED * before) & (before <= _DIVERGING * sizes)).all())
