"""An estimate of the memory and time that `dewma_chart` takes, from the sizes of its arrays."""

from __future__ import annotations

from fault_detection_ros.detectors.cost import share_of_limits
from fault_detection_ros.models.model import Model


def share(model: Model, depth: int) -> float:
    """The dearest sample is a diagnosis, which follows each bias through `depth` samples."""
    p, size = len(model.outputs), model.states + len(model.outputs)
    numbers = depth * (1.5 * size**2 + 8 * p**2)
    return share_of_limits(numbers, depth * (5 * size**3 + 10 * p**3), "1 / smoothing")
