"""The bias hypotheses of a whole stretch of samples at once, where the filter had settled.

An alarm must wait until the samples before it have been weighed. One by one that takes several
milliseconds.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.kalman import Correction


class SteadyStretch:
    """The sums of `BiasHypotheses` for samples that share a correction, from a fresh start.

    A signature then depends only on the age of its hypothesis.

    Attributes:
        errors: By kind, age, state and sensor. The kinds are a new bias and one always there.
        information: By kind, sensor and age.
        correlation: By onset, sensor and age. An extra, last onset is the bias always there.
    """

    def __init__(
        self, times: Vector, residuals: Matrix, correction: Correction, absorbed: Matrix
    ) -> None:
        length, sensors = residuals.shape
        self.times = times
        errors = _follow_biases(np.array([np.zeros_like(absorbed), absorbed]), correction, length)
        signatures = np.eye(sensors) - correction.system.C @ errors[:, :-1]
        weighted = correction.precision @ signatures
        self.errors = errors[:, 1:]
        self.information = np.einsum("kaos,kaos->ksa", signatures, weighted, order="C").cumsum(2)
        # Entry (j, :, a) is the residual a samples after sample j, or zero past the end.
        padded = np.hstack([residuals.T, np.zeros((sensors, length - 1))]).copy()
        later = sliding_window_view(padded, length, axis=1).transpose(1, 0, 2)
        weights = weighted.transpose(0, 2, 3, 1).copy()
        terms = np.empty((length + 1, sensors, length))
        np.einsum("joa,osa->jsa", later, weights[0], out=terms[:-1])
        np.einsum("oa,osa->sa", later[0], weights[1], out=terms[-1])
        self.correlation = np.cumsum(terms, axis=2, out=terms)

    def likeliest_length(self) -> int:
        """Return after how many samples the best score of any hypothesis was highest."""
        scores = self.correlation**2
        scores[:-1] /= self.information[0] + 1e-300
        scores[-1] /= self.information[1] + 1e-300
        onset, _, age = np.unravel_index(scores.argmax(), scores.shape)
        return min(int(onset % len(self.times) + age) + 1, len(self.times))


def _follow_biases(first: Array, correction: Correction, length: int) -> Array:
    """Return e(0) to e(length) of e <- F e + A K, for each matrix in `first`."""
    A, _, C, *_ = correction.system
    drive = A @ correction.gain
    power, errors = A - drive @ C, first[:, None]
    while errors.shape[1] <= length:  # e(k + n) = F^n e(k) + d(n), and n doubles
        errors = np.concatenate([errors, power @ errors + drive], axis=1)
        power, drive = power @ power, power @ drive + drive
    return errors[:, : length + 1]
