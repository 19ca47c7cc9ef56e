"""Putting a fault into a sensor's readings or an actuator's commands."""

from __future__ import annotations

import math

import numpy as np

from fault_detection_ros.faults.fault import Fault


class Injector:
    """Applies one fault to successive values of its signal."""

    def __init__(self, fault: Fault, random: np.random.Generator) -> None:
        self.fault = fault
        self._random = random
        self._stuck_at = fault.size
        #: The times of the first faulty value, and of the first healthy one after it.
        self.began: float | None = None
        self.ended: float | None = None

    def apply(self, time: float, value: float) -> float:
        """Return `value` as the fault leaves it at `time`. A dropout gives NaN."""
        fault, rounding = self.fault, 1e-9
        if time < fault.start - rounding or self.ended is not None:
            return value
        if fault.end is None:
            expired = fault.kind == "pulse" and self.began is not None
        else:
            expired = time >= fault.end - rounding
        if expired:
            self.ended = time
            return value
        if self.began is None:
            self.began = time
        if math.isnan(value):  # another fault has dropped it, and there is nothing to stick at
            return value
        size = fault.size or 0.0
        match fault.kind:
            case "bias" | "pulse":
                return value + size
            case "drift":
                return value + size * (time - fault.start)
            case "sine":
                phase = math.tau * (fault.frequency or 0.0) * (time - fault.start)
                return value + size * math.sin(phase)
            case "gain":
                return value * size
            case "noise":
                return value + size * self._random.standard_normal()
            case "stuck":
                self._stuck_at = value if self._stuck_at is None else self._stuck_at
                return self._stuck_at
            case "dropout":
                return math.nan
