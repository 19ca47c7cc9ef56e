"""The search for a chart's smoothing and limit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.commissioning.tune.chart_scores import (
    LIMITS,
    Score,
    Scorer,
    has_both_kinds,
)
from fault_detection_ros.commissioning.tune.swarm import search
from fault_detection_ros.errors import InputError, count

#: Every smoothing of two digits from 0.01 to 0.99.
SMOOTHINGS = np.concatenate([np.arange(10, 100) / 1000, np.arange(10, 100) / 100])
# Under a cap, the front ends at this share of it. Being quieter still would only cost misses.
_QUIETEST = 1e-3
_BATCH = 20


class Search(NamedTuple):
    """The swarm's random numbers and size, and any `cap` on false alarms per hour."""

    random: np.random.Generator
    cap: float | None = None
    particles: int = 100
    iterations: int = 100


class Tuning(NamedTuple):
    """The settings on a Pareto front, their scores, and the index of the one chosen."""

    smoothings: Vector
    limits: Vector
    scores: Score
    chosen: int

    @property
    def choice(self) -> tuple[float, float]:
        """The chosen smoothing and limit."""
        return float(self.smoothings[self.chosen]), float(self.limits[self.chosen])


def tune(
    scorer: Scorer, settings: Search, on_progress: Callable[[float], None] = lambda _: None
) -> Tuning:
    """Search for the front of missed against false samples, and choose their least sum.

    With a `cap` on false alarms per hour, a particle's limit is raised until it keeps to the cap,
    and the front is of missed samples against those alarms.
    """
    if not has_both_kinds(scorer.trials):
        raise InputError(
            "tuning needs both healthy and faulty samples on which the detector gave a verdict. "
            "Start a fault later than the detector's warm-up, and before the end."
        )
    random, cap, particles, iterations = settings
    table = np.empty((len(Score._fields), len(SMOOTHINGS), len(LIMITS)))
    known = np.zeros(len(SMOOTHINGS), dtype=bool)
    lowest = np.zeros(len(SMOOTHINGS), dtype=int)
    flown = 0.0

    def advance(fraction: float) -> None:
        nonlocal flown
        flown = fraction
        # Most of the time goes to the first visit of each smoothing.
        on_progress(max(flown, 0.8 * float(known.mean()) + 0.2 * flown))

    def look_up(positions: Matrix) -> tuple[Array, Array, Score]:
        rows = _nearest(SMOOTHINGS, np.exp(positions[:, 0]))
        unknown = np.unique(rows[~known[rows]])
        for new in (unknown[first:][:_BATCH] for first in range(0, len(unknown), _BATCH)):
            table[:, new] = curves = scorer.curves(SMOOTHINGS[new])
            known[new] = True
            advance(flown)
            if cap is not None:
                lowest[new] = np.minimum((curves.per_hour > cap).sum(axis=1), len(LIMITS) - 1)
        columns = np.maximum(_nearest(LIMITS, np.exp(positions[:, 1])), lowest[rows])
        return rows, columns, Score(*table[:, rows, columns])

    def costs(positions: Matrix) -> Matrix:
        _, _, score = look_up(positions)
        if cap is None:
            return np.column_stack([score.missed, score.false])
        missed = np.where(score.per_hour <= cap, score.missed, 2)
        return np.column_stack([missed, np.log(np.maximum(score.per_hour, cap * _QUIETEST))])

    # Both settings span decades, so the swarm flies over their logarithms.
    bounds = np.log([SMOOTHINGS[0], LIMITS[0]]), np.log([SMOOTHINGS[-1], LIMITS[-1]])
    front = search(
        costs, bounds, random, particles=particles, iterations=iterations, on_progress=advance
    )
    rows, columns, scores = look_up(front.positions)
    chosen = int(np.argmin(scores.missed + scores.false))
    if cap is not None and (scores.per_hour[chosen] > cap or scores.missed[chosen] == 1):
        raise InputError(
            f"no setting finds a fault and keeps to {count(f'{cap:g}', 'false alarm')} per "
            "hour. Allow more, add healthy data, or check that no fault is missing from the labels."
        )
    return Tuning(SMOOTHINGS[rows], LIMITS[columns], scores, chosen)


def _nearest(grid: Vector, values: Vector) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, values)
