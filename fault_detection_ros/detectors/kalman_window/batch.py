"""The bias hypotheses of a batch of samples at once, where the filter had settled.

An alarm must wait until the samples before it have been scored. One by one that takes several
milliseconds.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.filters.kalman import Correction
from fault_detection_ros.filters.signatures import sensor_faults, step_response

# Onsets are searched in groups of about this many numbers. Larger arrays would be fresh memory,
# which takes longer to get than to fill.
_GROUP = 12_000


class SteadyBatch:
    """The sums of `BiasHypotheses` for samples that share a correction, from a fresh start.

    A signature then depends only on the age of its hypothesis.

    Attributes:
        errors: By kind, age, state and sensor. The kinds are a new bias and one always there.
        information: By kind, sensor and age.
    """

    def __init__(
        self, times: Vector, residuals: Matrix, correction: Correction, absorbed: Matrix
    ) -> None:
        self.times, length = times, len(times)
        faults, starts = sensor_faults(correction.system), (np.zeros_like(absorbed), absorbed)
        responses = [step_response(correction, faults, start, length) for start in starts]
        self.errors = np.array([errors[1:] for _, errors in responses])
        # By kind, output, sensor and age.
        signatures = np.array([each.transpose(1, 2, 0) for each, _ in responses])
        self._weights = np.einsum("po,kosa->kpsa", correction.precision, signatures, order="C")
        self.information = (signatures * self._weights).sum(axis=1).cumsum(axis=2)
        self._residuals = residuals.T.copy()

    def correlations(self, length: int) -> Matrix:
        """Return c after `length` samples, by onset and sensor. Last is the bias always there."""
        later, weights = self._later(length), self._weights[..., :length]
        always = np.einsum("oa,osa->s", later[:, 0], weights[1])
        return np.vstack([np.einsum("oja,osa->js", later, weights[0]), always])

    def likeliest_length(self) -> int:
        """Return after how many samples the best score of any hypothesis was highest."""
        sensors, length = self._residuals.shape
        later, step = self._later(length), max(1, _GROUP // (sensors * length))
        groups = [(1, 0, 1), *((0, first, first + step) for first in range(0, length, step))]
        peaks = []
        for kind, first, stop in groups:
            ages = slice(length - first)
            sums = np.einsum(
                "oja,osa->jsa",
                later[:, first:stop, ages],
                self._weights[kind, :, :, ages],
                order="C",
            ).cumsum(axis=2)
            scores = sums * sums / (self.information[kind, :, ages] + 1e-300)
            onset, _, age = np.unravel_index(scores.argmax(), scores.shape)
            peaks.append((-scores.max(), first + int(onset + age) + 1))
        return min(min(peaks)[1], length)

    def _later(self, length: int) -> Array:
        """Return at (output, j, a) the residual a samples after sample j, or 0 from `length` on."""
        padded = np.zeros((len(self._residuals), 2 * length - 1))
        padded[:, :length] = self._residuals[:, :length]
        return sliding_window_view(padded, length, axis=1)
