"""A multi-objective particle swarm, with an archive that a grid keeps spread out."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fault_detection_ros.arrays import Array, Matrix

_INERTIA, _PULL = 0.7298, 1.4962
_CAPACITY, _CELLS = 100, 10


class Front(NamedTuple):
    """Positions of which none beats another in every cost, by rising first cost."""

    positions: Matrix
    costs: Matrix


def search(
    costs_at: Callable[[Matrix], Matrix],
    bounds: tuple[ArrayLike, ArrayLike],
    random: np.random.Generator,
    *,
    particles: int = 100,
    iterations: int = 100,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Front:
    """Minimise several costs at once. `costs_at` takes the whole swarm, a row for each particle.

    Each particle is drawn to its own best position and to a leader from the archive:

        v <- w v + c r1 (best - x) + c r2 (leader - x),    x <- x + v
    """
    lower, upper = (np.asarray(bound, dtype=float) for bound in bounds)
    position = random.uniform(lower, upper, (particles, len(lower)))
    velocity = np.zeros_like(position)
    best, best_costs = position.copy(), np.array(costs_at(position), dtype=float)
    front = _archive(best, best_costs, random)
    for done in range(1, iterations + 1):
        weights = 1.0 / _crowding(front.costs) ** 2
        leaders = random.choice(front.positions, particles, p=weights / weights.sum())
        own, social = _PULL * random.random((2, *position.shape))
        velocity = _INERTIA * velocity + own * (best - position) + social * (leaders - position)
        position = position + velocity
        velocity[(position < lower) | (position > upper)] *= -1
        position = np.clip(position, lower, upper)
        costs = costs_at(position)
        lucky = ~_dominates(best_costs, costs) & (random.random(particles) < 0.5)
        better = _dominates(costs, best_costs) | lucky
        best[better], best_costs[better] = position[better], costs[better]
        front = _archive(
            np.vstack([front.positions, position]), np.vstack([front.costs, costs]), random
        )
        on_progress(done / iterations)
    return front


def _dominates(these: Array, those: Array) -> Array:
    # A reduction over so short an axis is several times slower than this loop.
    no_worse, better = np.array(True), np.array(False)
    for i in range(these.shape[-1]):
        no_worse = no_worse & (these[..., i] <= those[..., i])
        better = better | (these[..., i] < those[..., i])
    return no_worse & better


def _archive(positions: Matrix, costs: Matrix, random: np.random.Generator) -> Front:
    """Keep the distinct costs that nothing dominates, and thin the fullest cells to capacity."""
    _, kept = np.unique(costs, axis=0, return_index=True)
    kept = kept[~_dominates(costs[kept, None], costs[None, kept]).any(axis=0)]
    cells = _cells(costs[kept])
    while len(kept) > _CAPACITY:
        crowding = np.bincount(cells)[cells]
        dropped = random.choice(np.flatnonzero(crowding == crowding.max()))
        kept, cells = np.delete(kept, dropped), np.delete(cells, dropped)
    return Front(positions[kept], costs[kept])


def _cells(costs: Matrix) -> Array:
    """Number each member's cell in a grid over the range of the costs."""
    span = np.ptp(costs, axis=0)
    shares = (costs - costs.min(axis=0)) / np.where(span > 0, span, 1)
    places = np.minimum((shares * _CELLS).astype(int), _CELLS - 1)
    return np.asarray(places @ _CELLS ** np.arange(costs.shape[1]))


def _crowding(costs: Matrix) -> Array:
    cells = _cells(costs)
    return np.bincount(cells)[cells]
