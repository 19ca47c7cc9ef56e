"""The faults that are told apart, as extra states of the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import ModelSettings
from fault_detection_ros.signals.sample import Sample

PULSE, STEP, OUTLIER, BIAS = "pulse", "step", "outlier", "bias"


class Fault(NamedTuple):
    """One kind of fault on one signal."""

    kind: str
    signal: str

    @property
    def lasts(self) -> bool:
        """Whether it outlives its first sample."""
        return self.kind in (STEP, BIAS)


class FaultyModel(LinearModel):
    """A model whose state is x and then the size of each fault: the paper's equation 20.

        x(k+1) = A x + B (u + pulse + step) + w
        y(k)   = C x + D (u + pulse + step) + outlier + bias + v

    Steps and biases carry over to the next sample, and the others return to zero. In health all
    are zero with no variance, so a filter on this model is then the healthy model's filter.

    Attributes:
        faults: The extra states, in order. A fault is known elsewhere by its index here.
        groups: The indices of each kind.
    """

    def __init__(self, healthy: LinearModel) -> None:
        self.healthy = healthy
        inputs, outputs = healthy.inputs, healthy.outputs
        self.faults: list[Fault] = []
        self.groups: dict[str, slice] = {}
        for kind, names in ((PULSE, inputs), (STEP, inputs), (OUTLIER, outputs), (BIAS, outputs)):
            self.groups[kind] = slice(len(self.faults), len(self.faults) + len(names))
            self.faults += (Fault(kind, name) for name in names)
        self._carried = np.diag([0.0] * healthy.states + [fault.lasts for fault in self.faults])
        settings = ModelSettings(
            inputs=inputs,
            outputs=outputs,
            x0=None if healthy.x0 is None else np.pad(healthy.x0, (0, len(self.faults))),
            P0=None if healthy.P0 is None else self.padded(healthy.P0),
        )
        super().__init__(settings, healthy.period, self._augment(healthy.nominal))

    @property
    def constant(self) -> bool:
        return self.healthy.constant

    def matrices(self, sample: Sample) -> StateSpace:
        system = self.healthy.matrices(sample)
        return self.nominal if system is self.healthy.nominal else self._augment(system)

    def padded(self, covariance: Matrix) -> Matrix:
        """Return a covariance of x as one of the whole state, with no fault."""
        whole = np.zeros_like(self._carried)
        whole[: len(covariance), : len(covariance)] = covariance
        return whole

    def fade(self, lasting: Sequence[int]) -> bool:
        """Say whether these steps and biases can together leave no lasting trace in the outputs.

        That is so if some mix of them has a resting state in which every output is zero.
        """
        A, C, n = self.nominal.A, self.nominal.C, self.healthy.states
        rest = np.vstack([A[:n] - np.eye(n, len(A)), C])
        rest = rest[:, [*range(n), *(n + index for index in lasting)]]
        for axis in (1, 0, 1, 0):  # so that units do not decide the rank
            rest = rest / np.maximum(np.abs(rest).max(axis=axis, keepdims=True), 1e-300)
        ranks = [np.linalg.matrix_rank(part, tol=1e-9) for part in (rest, rest[:, :n])]
        return bool(ranks[0] - ranks[1] < len(lasting))

    def _augment(self, system: StateSpace) -> StateSpace:
        n, p = system.B.shape
        A, B = self._carried.copy(), np.zeros((len(self._carried), p))
        A[:n, : n + 2 * p] = np.hstack([system.A, system.B, system.B])
        B[:n] = system.B
        sensors = np.eye(len(system.C))
        C = np.hstack([system.C, system.D, system.D, sensors, sensors])
        return StateSpace(A, B, C, system.D, self.padded(system.Q), system.R)
