"""The faults that are told apart, as extra states of the model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.filters.signatures import fades
from fault_detection_ros.models.linear import LinearModel, StateSpace
from fault_detection_ros.models.model import ModelSettings
from fault_detection_ros.signals.sample import Sample

PULSE, STEP, OUTLIER, BIAS = "pulse", "step", "outlier", "bias"


class FaultyModel(LinearModel):
    """A model whose state is x and then the size of each fault: the paper's equation 20.

        x(k+1) = A x + B (u + pulse + step) + w
        y(k)   = C x + D (u + pulse + step) + outlier + bias + v

    Steps and biases carry over to the next sample, and the others return to zero. In health all
    are zero with no variance, so a filter on this model is then the healthy model's filter.

    Attributes:
        faults: The extra states, in order. A fault is known elsewhere by its index here.
        kinds: What each is reported as. An input's bias is a step, and a sensor's pulse an outlier.
        groups: The indices of each kind.
    """

    def __init__(self, healthy: LinearModel) -> None:
        self.healthy = healthy
        inputs, outputs = healthy.inputs, healthy.outputs
        self.faults: list[Fault] = []
        self.kinds: list[str] = []
        self.groups: dict[str, slice] = {}
        for kind, names in ((PULSE, inputs), (STEP, inputs), (OUTLIER, outputs), (BIAS, outputs)):
            self.groups[kind] = slice(len(self.faults), len(self.faults) + len(names))
            self.faults += (
                Fault(name, "bias" if kind in (STEP, BIAS) else "pulse", 1) for name in names
            )
            self.kinds += [kind] * len(names)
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
        """Say whether these steps and biases can together leave no lasting trace in the outputs."""
        n = self.healthy.states
        directions = np.vstack([self.nominal.A[:n, n:], self.nominal.C[:, n:]])
        return fades(self.healthy.nominal, directions[:, lasting])

    def _augment(self, system: StateSpace) -> StateSpace:
        n, p = system.B.shape
        A, B = self._carried.copy(), np.zeros((len(self._carried), p))
        A[:n, : n + 2 * p] = np.hstack([system.A, system.B, system.B])
        B[:n] = system.B
        sensors = np.eye(len(system.C))
        C = np.hstack([system.C, system.D, system.D, sensors, sensors])
        return StateSpace(A, B, C, system.D, self.padded(system.Q), system.R)
