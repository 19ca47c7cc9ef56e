"""From continuous to discrete time."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import expm

from fault_detection_ros.arrays import Matrix


def zero_order_hold(A: Matrix, period: float) -> tuple[Matrix, Matrix]:
    """Return exp(A T) and W, the integral of exp(A t) over one period T.

    If u is held in x' = A x + B u, then x(k+1) = exp(A T) x(k) + W B u(k). A may be singular.
    """
    n = len(A)
    block = np.zeros((2 * n, 2 * n))
    block[:n, :n] = A
    block[:n, n:] = np.eye(n)
    exponential = expm(block * period)
    return exponential[:n, :n], exponential[:n, n:]


def integrate_noise(A: Matrix, density: Matrix, period: float) -> Matrix:
    """Return the covariance that white noise of a spectral density adds to x' = A x in a period.

    Van Loan's method forms exp(-A T), which overflows for a fast, stable mode. So it is applied to
    a short step, and the step is then doubled up to the period.
    """
    n = len(A)
    doublings = math.ceil(math.log2(max(1.0, float(np.linalg.norm(A, 1)) * period)))
    step = math.ldexp(period, -doublings)
    exponential = expm(np.block([[-A, density], [np.zeros((n, n)), A.T]]) * step)
    transition = exponential[n:, n:].T
    covariance = transition @ exponential[:n, n:]
    for _ in range(doublings):
        covariance = covariance + transition @ covariance @ transition.T
        transition = transition @ transition
    return (covariance + covariance.T) / 2
