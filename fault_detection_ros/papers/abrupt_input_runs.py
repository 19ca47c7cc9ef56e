"""Many runs of a linear model with an input fault whose onset is known, all at once.

Arrays are indexed by sample, then run, then signal. The paper's u(k) acts on x(k), and ours on
x(k+1), so its fault at k is ours at k - 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.abrupt_input.look_ahead import (
    Amplitude,
    amplitude,
    stack,
    whitener,
)
from fault_detection_ros.filters.kalman import correct, predict_covariance
from fault_detection_ros.models.linear import StateSpace


class Prediction(NamedTuple):
    """A filter's prediction in each run, and their common covariance."""

    states: Matrix
    covariance: Matrix


class Runs(NamedTuple):
    """The matrices and commands at each sample, and the readings of each run."""

    systems: Sequence[StateSpace]
    inputs: Matrix
    outputs: Array

    def part(self, first: int, stop: int) -> Runs:
        """Return the samples from `first` up to `stop`."""
        return Runs(self.systems[first:stop], self.inputs[first:stop], self.outputs[first:stop])

    def filtered(self, prediction: Prediction) -> Prediction:
        """Return the Kalman filter's prediction after all the samples."""
        states, P = prediction
        for system, u, y in zip(self.systems, self.inputs, self.outputs, strict=True):
            correction = correct(system, P)
            states = states + (y - states @ system.C.T - system.D @ u) @ correction.gain.T
            states, P = states @ system.A.T + system.B @ u, predict_covariance(P, correction)
        return Prediction(states, P)

    def fit(self, prediction: Prediction, faults: slice, used: Array | None = None) -> Amplitude:
        """Size faults that begin at the first sample, from the readings that are `used`."""
        window, n = stack(self.systems), len(prediction.covariance)
        errors = np.hstack(list(self.outputs)) - prediction.states @ window.free[:, :n].T
        errors -= window.forced @ self.inputs.ravel()
        W = whitener(window, prediction.covariance, used)
        return amplitude(window.signatures[0, faults] @ W.T, errors @ W.T)


def simulate(
    systems: Sequence[StateSpace],
    inputs: Matrix,
    faults: Matrix,
    start: Vector,
    runs: int,
    random: np.random.Generator,
) -> Runs:
    """Run from the state `start`, with `faults` added to the inputs."""

    def draw(covariance: Matrix) -> Matrix:
        return random.standard_normal((runs, len(covariance))) @ np.linalg.cholesky(covariance).T

    states, outputs = np.tile(start, (runs, 1)), []
    for (A, B, C, D, Q, R), applied in zip(systems, inputs + faults, strict=True):
        outputs.append(states @ C.T + D @ applied + draw(R))
        states = states @ A.T + B @ applied + draw(Q)
    return Runs(systems, inputs, np.array(outputs))
