"""Putting one of the plants' faults into the raw values of a recorded signal."""

from __future__ import annotations

import math

import numpy as np

from fault_detection_ros.errors import InputError
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.signals.signal import Signal


class Injection:
    """An `Edit` that applies a fault in the signal's unit, and so through `scale` and `offset`."""

    def __init__(self, fault: Fault, signal: Signal, seed: int) -> None:
        self._injector = Injector(fault, np.random.default_rng(seed))
        self._scale, self._offset = signal.scale, signal.offset

    @property
    def active(self) -> bool:
        """Whether the fault has begun and not ended."""
        return self._injector.began is not None and self._injector.ended is None

    def __call__(self, seconds: float, raw: float) -> float:
        value = self._scale * raw + self._offset
        faulty = self._injector.apply(seconds, value)
        if faulty == value:  # converting back might round
            return raw
        if math.isinf(result := (faulty - self._offset) / self._scale):
            raise InputError("the fault makes the signal overflow. Choose a smaller --size.")
        return result
