"""An estimate of the memory and time that `kalman_window` takes, from the sizes of its arrays."""

from __future__ import annotations

from fault_detection_ros.detectors.cost import share_of_limits
from fault_detection_ros.models.model import Model


def share(model: Model, test: str, window: int, depth: int) -> float:
    """The dearest sample is an alarm's first, which scores `depth` samples for as many onsets."""
    p, size = len(model.outputs), model.states + len(model.outputs)
    onsets = window * (test == "glr")
    ring = 4 * window * p * (p + 1) * (test == "window")
    numbers = ring + (8 * depth + 3 * onsets) * p * size
    return share_of_limits(numbers, (depth**2 + onsets) * p * size**2, "window")
