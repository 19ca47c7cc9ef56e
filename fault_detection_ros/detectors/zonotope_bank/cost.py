"""An estimate of the memory and time that `zonotope_bank` takes, from the sizes of its arrays."""

from __future__ import annotations

from fault_detection_ros.detectors.cost import share_of_limits
from fault_detection_ros.models.model import Model


def share(model: Model, filters: int, columns: int) -> float:
    """Starting is dearest, as each filter runs until its bounds settle: here, for six stages."""
    size = model.states + len(model.outputs)
    starts = 1 if model.bounds is None or model.bounds.initial_state is None else 2
    steps = starts * filters * 65 * (4 + 2 * model.states)
    step = 1.5e6 + columns * size * (4 * size + 200)
    return share_of_limits(4 * filters * columns * size, steps * step, "columns or simultaneous")
