"""The onsets that the filter has reached, and what it has seen of each fault since."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.abrupt_input.faults import FaultyModel
from fault_detection_ros.filters.kalman import Innovation

#: How many earlier onsets are kept.
EARLIER = 32


class Onsets:
    """Row 0 is the window's first sample. The others are earlier ones, `stride` samples apart.

    The earlier ones find the faults that show too slowly for the window. With s the innovation
    that a fault of size 1 causes, each row sums s' S^-1 nu and s' S^-1 s over the filter's steps.

    Attributes:
        times: The time of each onset.
        errors: By onset and fault, the true state less the filter's, for a fault of size 1.
        correlation: The first sum, by onset and fault.
        information: The second sum, by onset and pair of faults.
    """

    def __init__(self, model: FaultyModel, stride: int) -> None:
        faults = len(model.faults)
        self._stride = stride
        self.times = np.zeros(EARLIER + 1)
        self.errors = np.zeros((EARLIER + 1, faults, model.states))
        self.errors[0] = np.eye(faults, model.states, model.healthy.states)
        self.correlation = np.zeros((EARLIER + 1, faults))
        self.information = np.zeros((EARLIER + 1, faults, faults))
        self.clear()

    def clear(self) -> None:
        """Drop the earlier onsets."""
        self.errors[1:] = self.correlation[1:] = self.information[1:] = 0.0
        self._kept = self._wait = 0

    def signatures(self, free: Array) -> Array:
        """Return the signature in the window of each onset and fault, given that of each state."""
        return self.errors.reshape(-1, len(free)).dot(free).reshape(*self.correlation.shape, -1)

    def advance(self, innovation: Innovation, *, keep: bool) -> None:
        """Follow the filter through a step. `keep` retains its sample's onset out of turn."""
        self._wait -= 1
        if keep or self._wait <= 0:
            row = 1 + self._kept % EARLIER
            for table in (self.times, self.errors, self.correlation, self.information):
                table[row] = table[0]
            self._kept, self._wait = self._kept + 1, self._stride
        system, _, precision, _ = innovation.correction
        errors = self.errors[1:].reshape(-1, len(system.A))
        signatures = errors.dot(system.C.T)
        if innovation.informative:
            weighted, shape = signatures.dot(precision), (EARLIER, -1, len(precision))
            self.correlation[1:] += weighted.dot(innovation.residual).reshape(EARLIER, -1)
            columns = signatures.reshape(shape).transpose(0, 2, 1).copy()
            self.information[1:] += weighted.reshape(shape) @ columns
        # The faults are states of this model, so nothing drives the errors.
        errors[:] = errors.dot(innovation.correction.closed_loop.T)
