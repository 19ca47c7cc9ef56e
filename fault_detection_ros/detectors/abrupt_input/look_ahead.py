"""Weighted least squares over a run of samples, given an estimate of the state at its start."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.filters.small_matrices import inverse_root
from fault_detection_ros.models.linear import StateSpace


class Stack(NamedTuple):
    """Samples k to k + s as one equation: Y = O x(k) + U u + G w + v.

    Attributes:
        free: O, and then the signature of each fault that begins at k.
        forced: U.
        noise: The covariance of G w + v.
        signatures: What a fault of size 1 adds to Y, by onset, then fault. The faults are in the
            order of `FaultyModel.faults`.
    """

    free: Matrix
    forced: Matrix
    noise: Matrix
    signatures: Array


class Amplitude(NamedTuple):
    """The sizes that fit a signature best, their covariance V, and T = size' V^-1 size."""

    size: Array
    covariance: Matrix
    statistic: Array


def stack(systems: Sequence[StateSpace]) -> Stack:
    """Return the equation of consecutive samples, one for each of `systems`."""
    length, (m, n) = len(systems), systems[0].C.shape
    A, B, C, D, Q, R = map(np.array, zip(*systems, strict=True))
    # Block i of `reach` is how the state at sample i shows in the current one.
    reach, seen = np.zeros((n, length + 1, n)), np.empty((length, m, (length + 1) * n))
    reach[:, 0] = identity = np.eye(n)
    for j in range(length):
        flat = reach.reshape(n, -1)
        seen[j] = C[j] @ flat
        reach = (A[j] @ flat).reshape(reach.shape)
        reach[:, j + 1] = identity
    by_state = seen.reshape(length * m, length + 1, n).transpose(1, 0, 2)
    G = by_state[1:]
    readings = np.eye(length * m).reshape(length, m, -1)
    outliers = readings.transpose(0, 2, 1)
    pulses = G @ B + outliers @ D
    noise = _side_by_side(G @ Q) @ _side_by_side(G).T + _side_by_side(outliers @ R)
    kinds = [pulses, _onwards(pulses), outliers, _onwards(outliers)]
    signatures = np.ascontiguousarray(np.concatenate(kinds, axis=2).transpose(0, 2, 1))
    free = np.hstack([by_state[0], signatures[0].T])
    return Stack(free, _side_by_side(pulses), noise, signatures)


def whitener(window: Stack, P: Matrix, used: Array | None = None) -> Matrix:
    """Return W with W' W the inverse of O P O' + noise, over the rows of Y that are `used`.

    P is the covariance of x(k), alone or with the faults.
    """
    free = window.free[:, : len(P)]
    covariance = free.dot(P).dot(free.T) + window.noise
    if used is not None:
        covariance = covariance * np.outer(used, used) + np.diag(~used)
    inverse = inverse_root(covariance)
    return inverse if used is None else inverse * used


def amplitude(signature: Matrix, errors: Array) -> Amplitude:
    """Fit the rows of a whitened signature to whitened errors, of one run or one run per row."""
    covariance = np.linalg.inv(signature @ signature.T)
    correlation = errors @ signature.T
    size = correlation @ covariance
    return Amplitude(size, covariance, (size * correlation).sum(axis=-1))


def _side_by_side(blocks: Array) -> Matrix:
    return blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)


def _onwards(blocks: Array) -> Array:
    return np.cumsum(blocks[::-1], axis=0)[::-1]
