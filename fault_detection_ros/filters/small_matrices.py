"""Linear algebra for work that is done at every sample.

On matrices of a few rows, `numpy.linalg` spends most of its time before it reaches LAPACK. The
factorisations here call it directly, and leave what it refuses to NumPy for the usual error.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import lapack

from fault_detection_ros.arrays import Array, Matrix, Vector


@functools.lru_cache(maxsize=64)
def ones(length: int) -> Vector:
    """Return a shared vector of ones. A product with it costs a third of `sum`."""
    vector = np.ones(length)
    vector.flags.writeable = False
    return vector


def left_singular(M: Array, *, full: bool = False) -> tuple[Array, Array]:
    """Return U and the singular values of a matrix, or of each in a stack."""
    if M.ndim == 2 and M.size:
        vectors, values, _, failed = lapack.dgesdd(M, 1, full)
        if not failed:
            return vectors, values
    vectors, values, _ = np.linalg.svd(M, full)
    return vectors, values


def rank(singular_values: Vector, negligible: float) -> int:
    """Return how many singular values are above the share `negligible` of the largest."""
    values = singular_values.tolist()
    return sum([value > negligible * values[0] for value in values])


def inverse(M: Matrix) -> Matrix:
    """Return the inverse of a matrix."""
    factors, pivots, failed = lapack.dgetrf(M)
    return np.linalg.inv(M) if failed else lapack.dgetri(factors, pivots)[0]


def inverse_root(covariance: Matrix) -> Matrix:
    """Return the inverse of the lower Cholesky factor."""
    root, failed = lapack.dpotrf(covariance, 1)
    return lapack.dtrtri(np.linalg.cholesky(covariance) if failed else root, 1)[0]


def covariance_root(covariance: Matrix) -> Matrix:
    """Return U with U' U equal to `covariance`, which may be singular."""
    root, failed = lapack.dpotrf(covariance)
    if not failed:
        return np.asarray(root)
    spread = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T * spread)


def spectral_radius(M: Matrix) -> float:
    """Return the size of a matrix's largest eigenvalue."""
    if np.isfinite(M).all():
        real, imaginary, _, _, failed = lapack.dgeev(M, 0, 0)
        if not failed:
            return float(np.hypot(real, imaginary).max())
    return float(np.abs(np.linalg.eigvals(M)).max())


def slide(history: Array, distance: int) -> None:
    """Move each entry of a contiguous array on by `distance` places.

    With the sum of some axes' strides, this ages it along them all in one quick move. Whatever
    wraps around lands at an index 0 of those axes, where the newest values then go.
    """
    flat = history.ravel()
    flat[distance:] = flat[:-distance]
