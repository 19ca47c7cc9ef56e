"""The steady Kalman filter and smoother of a constant model, over whole arrays at once."""

from __future__ import annotations

from functools import partial

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.kalman import steady_correction
from fault_detection_ros.filters.settled import iterate
from fault_detection_ros.filters.small_matrices import spectral_radius
from fault_detection_ros.models.linear import StateSpace

# The unknown first state is fitted to this many samples.
_OPENING = 300


def recur(F: Matrix, drive: Matrix, first: Vector | None = None) -> Matrix:
    """Return x(k) of x(k+1) = F x(k) + drive(k) for each row of `drive`, by default from rest."""
    return iterate(F, drive, np.zeros(len(F)) if first is None else first)[:-1]


class SteadyFilter:
    """Predicts x(k+1) = F x(k) + (B - A K D) u(k) + A K y(k), with F = A - A K C."""

    def __init__(self, system: StateSpace) -> None:
        self.system = system
        self.correction = steady_correction(system)
        self.AK = system.A @ self.correction.gain
        F = system.A - self.AK @ system.C
        self.slowest_pole = spectral_radius(F)
        if not self.slowest_pole < 1 + 1e-9:
            raise np.linalg.LinAlgError("the filter is unstable")
        self.recursion = partial(recur, F)
        self.whiten = np.linalg.cholesky(self.correction.precision).T
        responses = [self.whiten @ system.C]
        for _ in range(_OPENING - 1):
            responses.append(responses[-1] @ F)
        self._from_first = np.array(responses)

    def run(self, u: Matrix, y: Matrix) -> tuple[Matrix, Matrix]:
        """Return the predicted states and the innovations, from the first state that fits best."""
        _, B, C, D, *_ = self.system
        target = y - u @ D.T
        drive = u @ B.T + target @ self.AK.T
        opening = target[:_OPENING] - self.recursion(drive[:_OPENING]) @ C.T
        first = self._first_state((opening @ self.whiten.T)[:, :, None])[:, 0]
        states = self.recursion(drive, first)
        return states, target - states @ C.T

    def without_opening(self, whitened: Array) -> Array:
        """Remove what a first state explains from whitened innovations, indexed (k, output, i)."""
        rows = min(len(whitened), _OPENING)
        whitened[:rows] -= self._from_first[:rows] @ self._first_state(whitened[:rows])
        return whitened

    def _first_state(self, whitened: Array) -> Matrix:
        responses = np.concatenate(self._from_first[: len(whitened)])
        return np.linalg.lstsq(responses, np.concatenate(whitened), rcond=1e-9)[0]


def window_sums(values: Array, window: int) -> Array:
    """Return the sum of each `window` consecutive rows, divided by its square root."""
    total = np.cumsum(values, axis=0)
    return (total[window:] - total[:-window]) / np.sqrt(window)
