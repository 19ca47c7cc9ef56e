"""The innovations of a relation, whose states follow from its inputs and are never corrected."""

from __future__ import annotations

import math

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.kalman import Correction, Innovation
from fault_detection_ros.filters.settled import iterate
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.signals.sample import Sample, SampleBlock

# An input that is overdue for no more samples than this is merely late, as in healthy data.
_JITTER = 2


class OpenLoopFilter:
    """The Kalman filter of a model with no disturbance: its gain is zero, and S is R.

    While an input is overdue, a sample tells nothing. What the lags may have missed, then or before
    a fresh start, is added to S, and fades as slowly as the slowest of them.
    """

    def __init__(self, model: Relation) -> None:
        self._model, terms = model, model.terms
        nominal = model.nominal_system()
        # B and D vary with the inputs, and are left to whoever needs them.
        self._system = nominal._replace(B=nominal.B[:, :0], D=nominal.D[:, :0])
        self._all = np.block([[terms.A, terms.B], [model.C, model.D]])
        self._fading = float(terms.A.diagonal().max()) ** 2
        self._gain = np.zeros((model.states, 1))
        self._unread = Correction(self._system, np.zeros((1, 1)), np.zeros((1, 1)), self._gain)
        self._latest = self._unread
        self.reset()

    def reset(self) -> None:
        """Forget the inputs so far."""
        self.state = np.zeros(self._model.states)
        self._held = np.zeros(len(self._model.inputs))
        self._age, self._overdue, self._doubt = 0, 0, self._model.unknown_past

    def step(self, sample: Sample) -> Innovation:
        """Compare y(k) with its prediction, and move the filters on."""
        model, n = self._model, self._model.states
        parts = model.terms.parts(sample.inputs)
        if not math.isfinite(sum(parts.tolist())):  # as after a division by zero
            self.reset()
            return Innovation(np.zeros(1), self._unread, False)
        if not self._age:
            self.state = model.terms.settled.dot(parts)
        result = self._all.dot(np.concatenate((self.state, parts)))
        self.state, self._age = result[:n], self._age + 1
        self._doubt *= self._fading
        if sample.input_doubt is not None:
            self._held, self._overdue = sample.inputs, self._overdue + 1
        elif self._overdue:
            if self._overdue > _JITTER:
                self._doubt = max(self._doubt, self._hidden(sample) ** 2 * model.lasting)
            self._overdue = 0
        if self._overdue or not sample.complete:
            return Innovation(np.zeros(1), self._unread, False)
        variance = float(model.variance(result[n + 1 :], sample.inputs)) + self._doubt
        residual = sample.outputs - (result[n] + model.settings.constant)
        return Innovation(residual, self.correction(variance), self._age > model.terms.warm_up)

    def _hidden(self, sample: Sample) -> float:
        """Return by how much the prediction may be off, if the inputs moved on while overdue."""
        parts = self._model.terms.parts
        return float(self._model.reach(parts(sample.inputs) - parts(self._held)))

    def correction(self, variance: float) -> Correction:
        """Return that of a sample. While the variance stands, it is the same object."""
        if variance != self._latest.covariance.item():
            S = np.array([[variance]])
            self._latest = Correction(self._system, S, 1 / S, self._gain)
        return self._latest

    def predict_block(self, block: SampleBlock) -> tuple[Matrix, Matrix, Vector] | None:
        """Return the states, residuals and variances of many samples, unless it is warming up.

        Nothing changes until some of them are accepted.
        """
        model, terms = self._model, self._model.terms
        parts = terms.parts(block.inputs)
        if self._age <= terms.warm_up or self._overdue or not np.isfinite(parts).all():
            return None
        states = iterate(terms.A, parts @ terms.B.T, self.state)
        values = states[:-1] @ model.C.T + parts @ model.D.T
        variances = model.variance(values[:, 1:], block.inputs)
        if self._doubt:
            variances += self._doubt * self._fading ** np.arange(1, len(block) + 1)
        return states, block.outputs - (values[:, :1] + model.settings.constant), variances

    def accept(self, states: Matrix, samples: int) -> None:
        """Move on by the first samples of a predicted block."""
        self.state = states[samples].copy()
        self._doubt *= self._fading**samples
