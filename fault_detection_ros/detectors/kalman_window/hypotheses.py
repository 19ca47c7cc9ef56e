"""The likelihood of a bias, for every sensor and every recent onset."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.detectors.kalman_window.batch import SteadyBatch
from fault_detection_ros.filters.kalman import Innovation
from fault_detection_ros.filters.signatures import propagate
from fault_detection_ros.filters.small_matrices import ones


class BiasHypotheses:
    """A bank of hypotheses, "sensor i has had a bias since sample j", in a ring of recent onsets.

    With s the signature of a hypothesis, it sums c = s' S^-1 nu and d = s' S^-1 s. The likeliest
    size is c/d, with variance 1/d, and c^2/d is twice its log-likelihood ratio against health.
    Signatures follow the gains really used, so they hold for varying models and missing outputs.

    Arrays have one row per onset and one column per sensor. An extra, last row keeps the best
    hypothesis that has left the ring. At first it stands for a bias that was always there.
    """

    def __init__(self, depth: int, absorbed: Matrix) -> None:
        states, sensors = absorbed.shape
        self._depth = depth
        self._steps = 0
        # One table holds all that is known of a hypothesis. Flattened, it has a column for each,
        # so that one matrix product moves them all.
        self._table = np.zeros((3 + states, depth + 1, sensors))
        self._table[3:, -1] = absorbed
        self.correlation, self.information, self.onset = self._table[:3]
        self.onset[:] = np.nan
        columns = self._table.reshape(3 + states, -1)
        self._correlations, self._informations, self._errors = columns[0], columns[1], columns[3:]
        self._biases = np.tile(np.eye(sensors), depth + 1)
        self.scores = np.zeros((depth + 1, sensors))

    def update(self, time: float, innovation: Innovation) -> None:
        """Start a hypothesis at this sample, and score all of them against its innovation."""
        row = self._steps % self._depth
        self._steps += 1
        for sensor, better in enumerate((self.scores[row] > self.scores[-1]).tolist()):
            if better and self._steps > self._depth:
                self._table[:, -1, sensor] = self._table[:, row, sensor]
        self._table[:, row] = 0.0
        # Rows not yet in use repeat the first hypothesis.
        self.onset[row if self._steps > 1 else slice(-1)] = time

        system, _, precision, gain = innovation.correction
        signature, self._errors[:] = propagate(self._errors, system, gain, self._biases)
        if innovation.informative:
            weighted = precision.dot(signature)
            self._correlations += innovation.residual.dot(weighted)
            self._informations += ones(len(weighted)).dot(signature * weighted)
        self._score()

    def load(self, batch: SteadyBatch, length: int) -> None:
        """Become what a new bank is after the first samples of a batch, no more than it holds."""
        rows = np.arange(self._depth + 1)
        onsets = np.where(rows < length, rows, 0)
        onsets[-1] = 0
        ages, lasting = length - 1 - onsets, (rows == self._depth).astype(int)
        self.correlation[:] = batch.correlations(length)[onsets - lasting]
        self.information[:] = batch.information[lasting, :, ages]
        self.onset[:-1] = batch.times[onsets[:-1], None]
        self._table[3:] = batch.errors[lasting, ages].transpose(1, 0, 2)
        self._steps = length
        self._score()

    def _score(self) -> None:
        self.scores = self.correlation * self.correlation / (self.information + 1e-300)
