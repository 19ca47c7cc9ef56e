"""Which signals one model takes, in which role, and how often."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from fault_detection_ros.signals.condition import Condition
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing


@dataclass(frozen=True)
class Sampling:
    """All that aligning and converting need to know, so the model itself may be still unknown.

    Attributes:
        signals: Those named by the other attributes, each once, and in that order.
        outputs: Sensors. A sample has each one's nearest reading, or none.
        inputs: Commands, which are held until the next.
        schedule: Other signals that the model follows. They are held too.
        active: By signal, the range in which the model holds.
        timing: The period, and how long to wait for data.
    """

    signals: Mapping[str, Signal]
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    schedule: tuple[str, ...]
    active: Mapping[str, Condition]
    timing: Timing
