"""Three tests on the innovations: the paper's window, CUSUM and GLR."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.kalman_window.hypotheses import BiasHypotheses
from fault_detection_ros.filters.kalman import Correction, Innovation
from fault_detection_ros.filters.settled import clearly_below, quadratic
from fault_detection_ros.filters.signatures import propagate

# A running sum of variances as unequal as this would lose the smaller ones.
_UNEQUAL = 1e7


class Statistic(Protocol):
    """A running test on innovations."""

    def update(self, innovation: Innovation) -> float | None:
        """Take the next innovation and return the statistic, or None if there is none yet."""


class WindowStatistic:
    """J = (sum nu)' (sum S)^-1 (sum nu) over the last N informative samples.

    Subtracting what leaves a running sum would keep the rounding error of a huge reading for
    ever. So the sum has two parts that only add: the ring's current lap, and the rest of the last.
    """

    def __init__(self, window: int, outputs: int) -> None:
        self._window = window
        self._count = 0
        # Row 0 of each entry is nu, and the other rows are S.
        self._lap = np.zeros((window, outputs + 1, outputs))
        self._lap_sum = np.zeros((outputs + 1, outputs))
        self._remainders = np.zeros((window + 1, outputs + 1, outputs))
        self._precision: Matrix | None = None
        self._unchanged = 0

    def update(self, innovation: Innovation) -> float | None:
        if not innovation.informative:
            return None
        precision = innovation.correction.precision
        self._unchanged = self._unchanged + 1 if precision is self._precision else 1
        self._precision = precision
        position = self._count % self._window
        self._count += 1
        entry = self._lap[position]
        entry[0] = innovation.residual
        if self._unchanged <= self._window:  # or every entry holds this S already
            entry[1:] = innovation.correction.covariance
        self._lap_sum += entry
        total = self._lap_sum + self._remainders[position + 1]
        if position + 1 == self._window:
            self._end_lap()

        residual = total[0]
        if self._unchanged >= self._window:
            return float(precision.dot(residual).dot(residual)) / self._window
        if self._count < self._window:
            return None
        # An output that is missing from the whole window drops out of the test.
        covariance = total[1:]
        if len(residual) == 1:
            return float(residual.item() * residual.item() / covariance.item())
        absent = np.diag(covariance.diagonal() == 0)
        return float(residual @ np.linalg.solve(covariance + absent, residual))

    def is_filled_by(self, correction: Correction) -> bool:
        """Whether every sample in the window had this correction."""
        return correction.precision is self._precision and self._unchanged >= self._window

    def update_block(self, residuals: Matrix, correction: Correction, threshold: float) -> Vector:
        """Take the leading residuals that pass, in a window filled by their correction.

        Return their statistics. None is an outlier, so here a running sum loses nothing.
        """
        window = self._window
        recent = np.vstack([np.roll(self._lap[:, 0], -self._count, axis=0), residuals])
        totals = np.cumsum(recent, axis=0)
        statistics = quadratic(totals[window:] - totals[:-window], correction.precision) / window
        passed = clearly_below(statistics, threshold)
        self._lap[:, 0], self._count = recent[passed : passed + window], window
        self._end_lap()
        return statistics[:passed]

    @property
    def is_full(self) -> bool:
        """Whether a whole window has come."""
        return self._count >= self._window

    def update_varying(self, residuals: Vector, variances: Vector, threshold: float) -> Vector:
        """Do as `update_block` does in any full window, for one output whose variance varies."""
        window, lap = self._window, self._lap[:, :, 0]
        recent = np.vstack([np.roll(lap, -self._count, axis=0), np.c_[residuals, variances]])
        if recent[:, 1].max() > _UNEQUAL * recent[:, 1].min():
            return np.zeros(0)
        totals = np.cumsum(recent, axis=0)
        sums, spreads = (totals[window:] - totals[:-window]).T
        statistics = sums * sums / spreads
        passed = clearly_below(statistics, threshold)
        lap[:], self._count = recent[passed : passed + window], window
        self._precision, self._unchanged = None, 0
        self._end_lap()
        return np.asarray(statistics[:passed])

    def _end_lap(self) -> None:
        self._remainders[:-1] = np.cumsum(self._lap[::-1], axis=0)[::-1]
        self._lap_sum[:] = 0.0


class CusumStatistic:
    """The largest of Page's sums, one for each sensor and sign of its smallest bias g.

    With m = +-g mu: c <- max(0, c + m' S^-1 nu - m' S^-1 m / 2). The sums stop at `ceiling`, or
    else an alarm would outlast a long or large fault by as long again.
    """

    def __init__(self, biases: Vector, absorbed: Matrix, ceiling: float) -> None:
        self._biases = np.array([biases, -biases])
        self._error, self._directions = absorbed, np.eye(len(biases))
        self._ceiling = ceiling
        self._sums = np.zeros_like(self._biases)

    def update(self, innovation: Innovation) -> float | None:
        system, _, precision, gain = innovation.correction
        signature, self._error = propagate(self._error, system, gain, self._directions)
        if not innovation.informative:
            return None
        weighted = precision @ signature
        information = (signature * weighted).sum(axis=0)
        rise = self._biases * (innovation.residual @ weighted - self._biases * information / 2)
        sums = np.maximum(self._sums + rise, 0.0)
        self._sums = np.minimum(sums, self._ceiling)
        return float(sums.max())


class GlrStatistic:
    """Twice the largest log-likelihood ratio of a bias that began within the window."""

    def __init__(self, window: int, absorbed: Matrix) -> None:
        self._hypotheses = BiasHypotheses(window, absorbed)

    def update(self, innovation: Innovation) -> float | None:
        self._hypotheses.update(0.0, innovation)
        return float(self._hypotheses.scores[:-1].max()) if innovation.informative else None
