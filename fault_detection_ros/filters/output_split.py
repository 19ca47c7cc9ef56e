"""Splitting an output error into what unknown inputs can explain, and what is left to test."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.filters.state_set import NEGLIGIBLE


class Split(NamedTuple):
    """The parts of an output error e, for a state that is unknown in the directions Z.

    `weights @ e` solves C Z a = e in least squares, and `absorb` is N0 = Z weights. The orthonormal
    rows of U span the left null space of C Z. `unseen` is what stays unknown of Z.
    """

    weights: Matrix
    absorb: Matrix
    U: Matrix
    unseen: Matrix


def split_outputs(C: Matrix, Z: Matrix) -> Split:
    """Split the outputs C x. Both they and x must be in comparable units."""
    if not Z.size:
        return Split(np.zeros((0, len(C))), np.zeros(C.T.shape), np.eye(len(C)), Z)
    lengths = np.linalg.norm(Z, axis=0)
    lengths[lengths == 0] = 1.0
    left, strengths, right = np.linalg.svd(C @ (Z / lengths))
    rank = int((strengths > NEGLIGIBLE * np.abs(C).max()).sum())
    directions = right.T / lengths[:, None]
    weights = directions[:, :rank] / strengths[:rank] @ left[:, :rank].T
    return Split(weights, Z @ weights, left[:, rank:].T, Z @ directions[:, rank:])
