"""Fitting a fault of no set shape: white noise, or anything that changes smoothly.

The errors f are a Gaussian process with covariance v K, and K = L L'. With l the eigenvalues of
L'G'G L, and g the components of L'G'z along its eigenvectors, the score of a variance v is

    sum of  g^2 v / (1 + v l) - log(1 + v l).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.diagnosis.shapes import Fit, Projection

# A smooth fault keeps this share of its value from one sample to the next.
_KEPT = 0.95
# Noise whose neighbouring samples agree better than this is not white.
_WHITE = 0.5
# The variances tried, as multiples of the least that could be seen.
_VARIANCES = 10 ** np.arange(-1, 15, 0.08)


def fit_noise(seen: Sequence[Projection], start: float, end: float) -> Fit:
    """Fit white noise within a span. Models of different rates take different readings."""
    periods = dict.fromkeys(each.period for each in seen)
    groups = [[each for each in seen if each.period == period] for period in periods]
    fit, errors = _fit([_joined(group, start, end) for group in groups])
    # Smooth errors whose sizes disagree between two rates would pass for independent noise.
    white = len(groups) == 1 or errors[1:] @ errors[:-1] < _WHITE * (errors @ errors)
    return fit if white else Fit()


def fit_smooth(seen: Sequence[Projection], start: float, end: float) -> Fit:
    """Fit one first-order Markov process to all models, within a span."""
    correlation, information = _joined(seen, start, end)
    ages = np.subtract.outer(*2 * [np.arange(len(correlation))])
    root = np.tril(_KEPT ** np.abs(ages))
    root[:, 1:] *= math.sqrt(1 - _KEPT**2)
    return _fit([(root.T @ correlation, root.T @ information @ root)])[0]


def _joined(seen: Sequence[Projection], start: float, end: float) -> tuple[Vector, Matrix]:
    """Sum G'z and G'G over the models, on the samples of the one that has most in the span."""
    spans = [(each.times >= start) & (each.times <= end) for each in seen]
    grid = max((each.times[span] for each, span in zip(seen, spans, strict=True)), key=len)
    correlation, information = np.zeros(len(grid)), np.zeros((len(grid), len(grid)))
    for each, span in zip(seen, spans, strict=True) if len(grid) else ():
        nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, each.times)
        onto = np.eye(len(grid))[nearest] * span[:, None]
        correlation += each.correlation @ onto
        information += onto.T @ each.information @ onto
    return correlation, information


def _fit(parts: Sequence[tuple[Vector, Matrix]]) -> tuple[Fit, Vector]:
    """Return the fit of one variance to independent parts, and the likeliest errors."""
    spectra = [(c, *np.linalg.eigh(M)) for c, M in parts if len(c)]
    strengths = np.concatenate([np.zeros(0), *(values for _, values, _ in spectra)])
    if not (strongest := strengths.max(initial=0)) > 0:
        return Fit(), np.zeros(0)
    seen = strengths > 1e-13 * strongest
    squares = np.concatenate([(c @ vectors) ** 2 for c, _, vectors in spectra])[seen]
    # A fault too large for the variances tried would leave a misfit, so they move up with it.
    largest = float((squares / strengths[seen]).max())
    variances = _VARIANCES[:, None] * max(1.0, largest * 1e-10) / strongest
    spread = 1 + variances * strengths[seen]
    explained = (variances / spread) @ squares
    scores = explained - np.log(spread).sum(axis=1)
    best = int(scores.argmax())
    score, variance = max(float(scores[best]), 0.0), variances.item(best)
    errors = [V @ (c @ V / (1 / variance + np.abs(values))) for c, values, V in spectra]
    return Fit(score, score, float(explained[best]), math.sqrt(variance)), np.concatenate(errors)
