"""The rival in the `zonotope_bank` paper: an unknown-input filter that assumes Gaussian noise."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.output_split import split_outputs
from fault_detection_ros.papers.zonotope_bank_runs import PUBLISHED
from fault_detection_ros.plants import vtol

#: The sample at which the disturbance grows, and the length of a flight.
GUST, LENGTH = 200, 400
CALM, ROUGH = 0.001, 0.004


def gusty_flight(random: np.random.Generator, *, noise: bool, error: tuple[float, float]) -> Matrix:
    """Return the outputs of a healthy flight. The error of A is drawn from these shares of A+."""
    state, outputs = vtol.FIRST_STATE, np.empty((LENGTH, 4))
    for k in range(LENGTH):
        outputs[k] = vtol.C @ state + noise * vtol.BOUND * random.uniform(-1, 1, 4)
        drift = vtol.DIAGONAL_ERROR * random.uniform(*error, 4) * state
        state = vtol.A @ state + drift + (CALM if k < GUST else ROUGH)
    return outputs


def residual_norms(outputs: Matrix) -> Vector:
    """Run the paper's filter for actuator 1 with covariances, taking each bound as three sigma."""
    A, B, C, _, Q, R = vtol.paper_model().nominal
    split = split_outputs(C, B[:, :1])
    N = split.absorb + PUBLISHED.S @ split.U.T @ split.U
    T = np.eye(4) - N @ C
    state, P, norms = np.zeros(4), (0.5 / 3) ** 2 * np.eye(4), np.zeros(len(outputs))
    for k, y in enumerate(outputs[1:], start=1):
        state = T @ A @ state + N @ y
        P = T @ (A @ P @ A.T + Q) @ T.T + N @ R @ N.T
        gain = np.linalg.solve(C @ P @ C.T + R, C @ P).T
        state, P = state + gain @ (y - C @ state), P - gain @ C @ P
        norms[k] = np.linalg.norm(y - C @ state)
    return norms
