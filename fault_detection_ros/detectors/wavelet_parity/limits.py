"""Thresholds for a sum of squares of correlated Gaussian values."""

from __future__ import annotations

import numpy as np
from scipy.special import chdtri

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.small_matrices import slide

# A residual has unit variance unless it is free of disturbance. It still needs a threshold then.
_LEAST_VARIANCE = 1e-12


class Limits:
    """Follows the covariance S of the values under each sum, and bounds the sum's tail.

    The sum is that of l_i z_i^2, with l_i the eigenvalues of S and z_i independent. For a given
    trace and largest eigenvalue l, the tail is heaviest when all that are not zero equal l. That
    is l times a chi-square variable with trace / l degrees. For l we take trace(S^16)^(1/16),
    which is no smaller and needs no decomposition.
    """

    def __init__(self, shape: tuple[int, int], window: int, probability: float) -> None:
        self._covariance = np.zeros((*shape, window, window))
        self._diagonal = np.eye(window).ravel()
        # Any of the sums may raise the alarm. The quantile is smooth, so a table will do.
        self._degrees = np.geomspace(1, window + 1, 256)
        self._quantiles = chdtri(self._degrees, probability / (shape[0] * shape[1]))
        #: l, for each residual and scale.
        self.largest: Matrix = np.zeros(shape)

    def advance(self, covariances: Array) -> Matrix:
        """Take the newest values' covariances with each age, and return the limits of J."""
        S = self._covariance
        slide(S, S.shape[-1] + 1)
        S[..., 0, :] = S[..., 0] = covariances
        trace = S.reshape(self.largest.size, -1).dot(self._diagonal).reshape(self.largest.shape)
        power = S @ S
        power = power @ power
        entries = (power @ power).reshape(*S.shape[:2], 1, -1)
        largest = (entries @ entries.swapaxes(2, 3))[..., 0, 0] ** (1 / 16)
        self.largest = np.maximum(largest, _LEAST_VARIANCE)
        quantiles = np.interp(trace / self.largest, self._degrees, self._quantiles)
        return np.sqrt(self.largest * quantiles)
