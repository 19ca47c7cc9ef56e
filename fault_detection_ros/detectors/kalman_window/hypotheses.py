"""The likelihood of a bias, for every sensor and every recent onset."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.kalman import Correction, Innovation


def follow_bias(error: Array, correction: Correction) -> tuple[Array, Array]:
    """Carry unit biases through one filter step.

    Column i of `error` is what a bias on sensor i has put into the predicted state. Returns the
    innovation that it causes now, s = I - C e, and the next error, A (e + K s). Leading axes of
    `error` are kept.
    """
    system = correction.system
    signature = np.eye(len(system.C)) - system.C @ error
    return signature, system.A @ (error + correction.gain @ signature)


class BiasHypotheses:
    """A bank of hypotheses, "sensor i has had a bias since sample j", in a ring of recent onsets.

    With s the signature of a hypothesis, it sums c = s' S^-1 nu and d = s' S^-1 s. The likeliest
    size is c/d, with variance 1/d, and c^2/d is twice its log-likelihood ratio against health.
    Signatures follow the gains really used, so they hold for varying models and missing outputs.

    Arrays have one row per onset and one column per sensor. An extra, last row keeps the best
    hypothesis that has left the ring. At first it stands for a bias that was always there.
    """

    def __init__(self, depth: int, absorbed: Matrix) -> None:
        self._depth = depth
        self._steps = 0
        self._error = np.zeros((depth + 1, *absorbed.shape))
        self._error[-1] = absorbed
        shape = (depth + 1, absorbed.shape[1])
        self.correlation = np.zeros(shape)
        self.information = np.zeros(shape)
        self.onset = np.full(shape, np.nan)
        self.scores = np.zeros(shape)

    def update(self, time: float, innovation: Innovation) -> None:
        """Start a hypothesis at this sample, and weigh all of them against its innovation."""
        row = self._steps % self._depth
        self._steps += 1
        better = self.scores[row] > self.scores[-1]
        if better.any():
            for table in (self.correlation, self.information, self.onset, self._error):
                table[-1][..., better] = table[row][..., better]
        self._error[row] = self.correlation[row] = self.information[row] = 0.0
        # Rows not yet in use repeat the first hypothesis.
        self.onset[row if self._steps > 1 else slice(-1)] = time

        signature, self._error = follow_bias(self._error, innovation.correction)
        if innovation.informative:
            weighted = innovation.correction.precision @ signature
            self.correlation += innovation.residual @ weighted
            self.information += (signature * weighted).sum(axis=1)
        self.scores = self.correlation**2 / (self.information + 1e-300)
