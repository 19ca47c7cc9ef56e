"""Choosing the threshold and the window from the probabilities asked for."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.filters.kalman import Correction

# Under this share of a bias's first effect, what stays in the innovation is rounding error.
_ABSORBED = 1e-10


def chi_square_threshold(probability: float, degrees: int) -> float:
    """Return the value that a chi-square variable exceeds with the given probability."""
    return float(special.chdtri(degrees, probability))


def miss_probability(threshold: float, degrees: int, noncentrality: float) -> float:
    """Return the probability that a noncentral chi-square statistic stays under the threshold."""
    return float(special.chndtr(threshold, degrees, noncentrality))


def needed_noncentrality(threshold: float, degrees: int, miss: float) -> float:
    """Return psi of Theorem 1, the noncentrality at which the miss probability is just met."""
    if miss_probability(threshold, degrees, 0.0) <= miss:
        return 0.0
    noncentrality = float(special.chndtrinc(threshold, degrees, miss))
    # SciPy's search gives up on huge thresholds, where the bound is tight anyway.
    found = math.isclose(miss_probability(threshold, degrees, noncentrality), miss, rel_tol=1e-3)
    return noncentrality if found else bounded_noncentrality(threshold, degrees, miss)


def bounded_noncentrality(threshold: float, degrees: int, miss: float) -> float:
    """Return Corollary 1's upper bound on psi, which follows from the triangle inequality."""
    return (math.sqrt(threshold) + math.sqrt(chi_square_threshold(miss, degrees))) ** 2


def absorbed_bias(steady: Correction) -> Matrix:
    """Return the error that a lasting unit bias leaves in the predicted state, one per column.

    It solves e = A (e + K (I - C e)).
    """
    A, C = steady.system.A, steady.system.C
    AK = A @ steady.gain
    loop = np.eye(len(A)) - A + AK @ C
    try:
        return np.linalg.solve(loop, AK)
    except np.linalg.LinAlgError:  # an unmeasured state drifts, and has no effect on C e
        return np.linalg.lstsq(loop, AK, rcond=None)[0]


def bias_signature(steady: Correction) -> Matrix:
    """Return mu = I - C (I - A (I - K C))^-1 A K: the innovation that each unit bias settles on."""
    C = steady.system.C
    return np.eye(len(C)) - C @ absorbed_bias(steady)


def bias_information(steady: Correction) -> Vector:
    """Return mu_i' S^-1 mu_i for each sensor i: the noncentrality per sample of a unit bias.

    It is exactly zero for a bias that the filter absorbs.
    """
    signature = bias_signature(steady)
    information = (signature * (steady.precision @ signature)).sum(axis=0)
    return np.where(information > _ABSORBED * np.diag(steady.precision), information, 0.0)


def smallest_window(noncentrality_per_sample: Vector, noncentrality: float) -> int:
    """Return the shortest window that gathers the noncentrality needed, whichever sensor fails."""
    return math.floor(noncentrality / noncentrality_per_sample.min()) + 1
