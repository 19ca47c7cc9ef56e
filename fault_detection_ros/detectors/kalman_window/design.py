"""Choosing the threshold and the window from the probabilities asked for."""

from __future__ import annotations

import math

from scipy import special

from fault_detection_ros.arrays import Vector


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


def smallest_window(noncentrality_per_sample: Vector, noncentrality: float) -> int:
    """Return the shortest window that gathers the noncentrality needed, whichever sensor fails."""
    return math.floor(noncentrality / noncentrality_per_sample.min()) + 1
