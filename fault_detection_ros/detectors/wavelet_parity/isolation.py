"""Which signals could have caused an alarm."""

from __future__ import annotations

import functools
import math

from scipy.special import chdtri

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.detectors.wavelet_parity.relations import Relations
from fault_detection_ros.filters.small_matrices import left_singular, rank

# The chance, at each look, of clearing the signal that is at fault.
_WRONGLY_CLEARED = 1e-9
_LOOKS = 32
_ROUNDING = 1e-9
_UNEXPLAINED = "no one signal explains it"


class Isolator:
    """Clears a signal once no fault on it, of whatever shape, explains the relations.

    What is left of the white relations after the best such fault is chi-square. Windows that do
    not overlap are independent, so their misfits add up.
    """

    def __init__(self, signals: tuple[str, ...], order: int) -> None:
        self._signals, self._order = signals, order
        self.forget()

    def forget(self) -> None:
        """Suspect every signal again."""
        self._suspects = list(range(len(self._signals)))
        # For each signal, its misfit at the latest looks, and the degrees of freedom of each.
        self._misfits = [[0.0] * _LOOKS for _ in self._signals]
        self._degrees = [[0] * _LOOKS for _ in self._signals]
        self._windows = 0
        self._diagnosis = Diagnosis(self._signals)

    def diagnose(self, relations: Relations, data: Vector, noise: float) -> Diagnosis:
        """Take a window in alarm, whose noise may be `noise` times what the model says."""
        looks, wait = divmod(self._windows, self._order + 1)
        if not wait:
            self._look(looks % _LOOKS, relations.faults, relations.basis.dot(data) / noise)
            suspects = tuple(self._signals[i] for i in self._suspects)
            self._diagnosis = Diagnosis(suspects, note="" if suspects else _UNEXPLAINED)
        self._windows += 1
        return self._diagnosis

    def _look(self, slot: int, faults: Array, z: Vector) -> None:
        for signal in self._suspects.copy():
            misfits, degrees = self._misfits[signal], self._degrees[signal]
            misfits[slot], degrees[slot] = _misfit(faults[signal], z)
            if sum(misfits) > _limit(sum(degrees)):
                self._suspects.remove(signal)


def _misfit(signature: Matrix, z: Vector) -> tuple[float, int]:
    """Return the sum of squares that the best fault leaves of z, and its degrees of freedom."""
    vectors, values = left_singular(signature)
    reached = rank(values, 1e-13)
    if reached == len(z):
        return 0.0, 0
    left = z - vectors[:, :reached].dot(z.dot(vectors[:, :reached]))
    excess = max(math.sqrt(left.dot(left)) - _ROUNDING * math.sqrt(z.dot(z)), 0.0)
    return excess * excess, len(z) - reached


@functools.lru_cache(maxsize=256)
def _limit(degrees: int) -> float:
    return float(chdtri(max(degrees, 1), _WRONGLY_CLEARED))
