"""An estimate of the memory and time that `abrupt_input` takes, from the sizes of its arrays."""

from __future__ import annotations

from fault_detection_ros.detectors.cost import share_of_limits
from fault_detection_ros.models.model import Model


def share(model: Model, look_ahead: int) -> float:
    """The signatures of every fault and onset in the window outweigh all else but the design."""
    n, m, p, length = model.states, len(model.inputs), len(model.outputs), look_ahead + 1
    faults, readings = 2 * (m + p), length * p
    design = 4096 * m * (n + 3 * p)
    window = 8 * length * readings * (faults + n / 2) + 130 * faults * (faults + n + readings)
    operations = 3 * readings**2 * length * (faults + n)
    return share_of_limits(max(design, window), operations, "look_ahead")
