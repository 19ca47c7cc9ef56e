"""The level that a healthy statistic exceeds at a given rate, with no model of its distribution."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Array, Vector

# The tail is fitted to the peaks of up to this many excursions.
_PEAKS = 60
# From this many alarms on, counting them is better than any fit.
_COUNTABLE = 20
# Belief about the tail's shape before its peaks are seen: 0 is exponential, and more is heavier.
# Gaussian noise gives the first, and a real machine's errors about the second.
_LIGHT, _HEAVY, _SHAPE_SPREAD = -0.08, 0.05, 0.12
_GAUSSIAN, _SPAN = 0.95, 0.15


def excursions(values: Vector, level: float, clear: int) -> tuple[Array, Array]:
    """Return the first and last sample of each alarm. Exceedances within `clear` make one."""
    above = np.flatnonzero(values > level)
    breaks = np.diff(above, prepend=-np.inf, append=np.inf) > clear + 1
    return above[breaks[:-1]], above[breaks[1:]]


def excursion_peaks(values: Vector, level: float, clear: int) -> Vector:
    """Return the peak of each alarm at this level."""
    starts, _ = excursions(values, level, clear)
    return np.fmax.reduceat(values, starts) if starts.size else np.zeros(0)


def level_for(ratios: Vector, alarms: float, clear: int, sharing: float = 1) -> float:
    """Return the level at which sustained ratios like these, and as many, give `alarms` on average.

    Coloured noise alarms in runs, so whole excursions are counted. Beyond the reach of counting,
    the square roots of their peaks get a generalised Pareto tail. Of all the levels that the peaks
    leave possible the median is taken, so the true rate is as likely to be higher as lower.

    Where several detectors are `sharing` a rate, those that come out too low outweigh the others.
    So each gets a higher level, up to the upper quartile.
    """
    values = np.sqrt(np.fmax(ratios, 0))
    judged = values[values > 0]
    if not judged.size:
        return 0.0
    levels = np.quantile(judged, 1 - np.geomspace(1 / len(judged), 0.5, 300))
    wanted = alarms if alarms >= _COUNTABLE else _PEAKS
    # The statistic is still well above its usual size at the lowest of these levels.
    levels = levels if alarms >= _COUNTABLE else levels[levels >= np.quantile(judged, 0.85)]
    base, peaks = float(judged.max()), np.zeros(0)
    for level in levels:
        found = excursion_peaks(values, level, clear)
        if len(found) > len(peaks):
            base, peaks = float(level), found
        if len(peaks) >= wanted:
            break
    if len(peaks) <= alarms or alarms >= _COUNTABLE:
        return base**2
    shape, sure = _likely_shape(judged, len(peaks)), 0.75 - 0.25 / max(sharing, 1)
    return (base + _excess(peaks - base, alarms / len(peaks), shape, sure)) ** 2


def _likely_shape(values: Vector, peaks: int) -> float:
    """Judge the tail by the bulk, as a few dozen peaks cannot tell a light tail from a heavy one.

    For Gaussian noise, the step from the 90th percentile to the 99th is just under that from the
    50th to the 90th. With few peaks those are unsure too, and the tail is taken to be heavy.
    """
    middle, high, top = np.quantile(values, [0.5, 0.9, 0.99])
    heaviness = np.clip(((top - high) / (high - middle + 1e-300) - _GAUSSIAN) / _SPAN, 0, 1)
    return float(_HEAVY + (_LIGHT - _HEAVY) * (1 - heaviness) * min(1, peaks / (0.6 * _PEAKS)))


def _excess(excesses: Vector, chance: float, likely: float, sure: float) -> float:
    """Return a posterior quantile of the excess that a peak passes with this chance, on a grid."""
    unit = float(excesses.mean())
    shape = np.linspace(-0.395, 0.805, 61)[:, None]
    scale = np.geomspace(0.05, 20, 240)[None, :]
    belief = -0.5 * ((shape - likely) / _SHAPE_SPREAD) ** 2 - len(excesses) * np.log(scale)
    with np.errstate(divide="ignore"):
        for x in excesses / unit:
            belief = belief - (1 + 1 / shape) * np.log(np.maximum(1 + shape * x / scale, 0))
    quantiles = (scale * (chance**-shape - 1) / shape).ravel()
    order = quantiles.argsort()
    below = np.cumsum(np.exp(belief - belief.max()).ravel()[order])
    return unit * float(quantiles[order[np.searchsorted(below, sure * below[-1])]])
