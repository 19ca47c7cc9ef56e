"""Learning how much a detector's statistic grows in hard manoeuvres."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.commissioning.writing import rounded
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings

_MEMORIES = (0.3, 1.0, 3.0)
# An allowance must improve the likelihood by this much per sample, and per independent sample.
_WORTHWHILE, _SIGNIFICANT = 0.03, 12.0
# It must also lower the usual threshold to this share of the one needed without it, and never raise
# it above this multiple, at which the smallest fault has about doubled.
_LOWER, _HIGHEST = 0.85, 4.0
_LIMITS = (2, 4, 8, 16, 32, 64, 128)


def learn_allowance(
    ratios: Sequence[Vector],
    commands: Sequence[Matrix],
    names: Sequence[str],
    period: float,
    level_of: Callable[[Sequence[Vector]], float],
) -> tuple[dict[str, Any] | None, Sequence[Vector]]:
    """Return a `manoeuvres` section, if one lowers the usual threshold, and the ratios under it.

    `commands` holds the signals `names` for each run of ratios, and `level_of` gives the threshold
    that some runs need. The section never raises that far above the one needed without it.
    """
    if not (section := _evening(ratios, commands, names, period)):
        return None, ratios
    settings, flat = ManoeuvreSettings(**section), level_of(ratios)
    factors = [Manoeuvres(settings, names, period).factors(each) for each in commands]
    lowest = _LOWER * flat
    best: tuple[dict[str, Any] | None, Sequence[Vector]] = None, ratios
    for most in _LIMITS:
        capped = [np.minimum(factor, most) for factor in factors]
        evened = [ratio / factor for ratio, factor in zip(ratios, capped, strict=True)]
        level = level_of(evened)
        usual = level * float(np.exp(np.log(np.concatenate(capped)).mean()))
        if level * most <= _HIGHEST * flat and usual < 1.05 * lowest:
            lowest, best = min(usual, lowest), (section | {"at_most": most, "learnt": True}, evened)
    return best


def is_learnt(section: object, *, fitted: bool) -> bool:
    """Whether `fit` made a section. An unmarked one in a `fitted` file begins with `memory`."""
    if not isinstance(section, dict):
        return False
    unmarked = fitted and next(iter(section), None) == "memory" and section["memory"] in _MEMORIES
    return section.get("learnt", unmarked) is True


def _evening(
    ratios: Sequence[Vector], commands: Sequence[Matrix], names: Sequence[str], period: float
) -> dict[str, Any] | None:
    """Return the scales that make healthy ratios most even, if any clearly do.

    The ratio is taken to be gamma distributed, with a mean in proportion to the factor.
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
