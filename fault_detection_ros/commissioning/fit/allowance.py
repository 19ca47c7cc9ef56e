"""Learning how much a detector's statistic grows in hard manoeuvres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.writing import rounded

_MEMORIES = (0.3, 1.0, 3.0)
# An allowance must improve the likelihood by this much per sample, and per independent sample.
_WORTHWHILE, _SIGNIFICANT = 0.03, 12.0


def learn_allowance(
    ratios: Sequence[Vector], commands: Sequence[Matrix], names: Sequence[str], period: float
) -> dict[str, Any] | None:
    """Return the `manoeuvres` section that makes healthy ratios most even, if one is worth having.

    `commands` holds the signals `names` for each run of ratios. The ratio is taken to be gamma
    distributed, with a mean in proportion to the factor on the threshold.
    """
    ratio = np.concatenate(ratios)
    judged = np.isfinite(ratio)
    ratio = ratio[judged]
    if not ratio.any():
        return None
    ratio = np.minimum(ratio, np.quantile(ratio, 0.999))
    independent = np.count_nonzero(np.diff(ratio > np.median(ratio))) + 1
    needed = max(_WORTHWHILE, _SIGNIFICANT / independent)
    best = needed
    section: dict[str, Any] | None = None
    for memory in _MEMORIES:
        peaks = np.vstack([_peaks(each, period, memory) for each in commands])[judged] ** 2
        typical = peaks.mean(axis=0) + 1e-300
        gain, weights = _fit_weights(ratio / ratio.mean(), peaks / typical)
        if gain > best:
            scales = np.sqrt(typical / np.maximum(weights, 1e-300)).reshape(2, -1)
            kept = weights.reshape(2, -1) > 0.03 * (1 + weights.sum())
            # A longer memory hides faults for longer, so it must be clearly better.
            best, section = gain + _WORTHWHILE / 2, {"memory": memory}
            for key, row, flags in zip(("level", "change"), scales, kept, strict=True):
                if flags.any():
                    section[key] = {
                        n: s for n, s, flag in zip(names, row, flags, strict=True) if flag
                    }
    return rounded(section, 3)


def _peaks(table: Matrix, period: float, memory: float) -> Matrix:
    """Return the fading peaks of the signals' sizes and rates, as `Manoeuvres` follows them."""
    rates = np.diff(table, axis=0, prepend=table[:1]) / period
    fading = np.arange(len(table))[:, None] * period / memory
    logarithms = np.log(np.abs(np.hstack((table, rates))) + 1e-150)
    return np.exp(np.maximum.accumulate(logarithms + fading) - fading)


def _fit_weights(ratio: Vector, peaks: Matrix) -> tuple[float, Vector]:
    def cost(weights: Vector) -> tuple[float, Vector]:
        factor = 1 + peaks @ weights
        level = float((ratio / factor).mean())
        slope = (1 - ratio / (factor * level)) / factor
        return float(np.log(factor).mean() + np.log(level)), peaks.T @ slope / len(ratio)

    # The limit keeps a threshold at rest within a tenth, in size, of that in usual motion.
    count = peaks.shape[1]
    result = minimize(cost, np.full(count, 0.1), jac=True, bounds=[(0, 100 / count)] * count)
    return -float(result.fun), result.x
