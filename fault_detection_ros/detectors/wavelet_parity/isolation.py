"""Which signals could have caused an alarm."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.special import chdtri

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.detectors.wavelet_parity.relations import Relations

# The chance, at each look, of clearing the signal that is at fault.
_WRONGLY_CLEARED = 1e-9
_LOOKS = 32
_ROUNDING = 1e-9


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
        self._cleared = np.zeros(len(self._signals), bool)
        self._looks: deque[Matrix] = deque(maxlen=_LOOKS)
        self._wait = 0

    def diagnose(self, relations: Relations, data: Vector, noise: float) -> Diagnosis:
        """Take a window in alarm, whose noise may be `noise` times what the model says."""
        if not self._wait:
            self._look(relations, relations.basis @ data / noise)
        self._wait = (self._wait + 1) % (self._order + 1)
        if self._cleared.all():
            return Diagnosis(note="no one signal explains it")
        return Diagnosis(tuple(self._signals[i] for i in np.flatnonzero(~self._cleared)))

    def _look(self, relations: Relations, z: Vector) -> None:
        vectors, values, _ = np.linalg.svd(relations.faults, full_matrices=False)
        reached = values > 1e-13 * values[:, :1]
        explained = vectors @ ((z @ vectors) * reached)[..., None]
        left = np.linalg.norm(z - explained[..., 0], axis=1) - _ROUNDING * np.linalg.norm(z)
        self._looks.append(np.array([np.maximum(left, 0) ** 2, len(z) - reached.sum(axis=1)]))
        misfit, degrees = np.sum(self._looks, axis=0)
        self._cleared |= misfit > chdtri(np.maximum(degrees, 1), _WRONGLY_CLEARED)
