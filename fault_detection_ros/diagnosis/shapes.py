"""Fitting a bias, a drift or a gain to the innovations, at every onset and end.

For errors f = a p of a known shape p, let c = p'G'z and d = p'G'G p, summed over the models. The
likeliest size a is c/d, and it takes c^2/d off the sum of squares. A model that stays quiet adds
to d alone, so it counts against a fault exactly as far as it would have seen it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector


class Projection(NamedTuple):
    """One window as one signal sees it: G'z and G'G, and by sample the time and the signal."""

    correlation: Vector
    information: Matrix
    times: Vector
    values: Vector
    period: float


class Fit(NamedTuple):
    """One kind of fault, fitted. Scores are twice a log-likelihood ratio against health.

    Attributes:
        score: With a charge for what was fitted. It can clear other suspects.
        ceiling: The highest that the score may be, where that is in doubt.
        explained: What it takes off the sum of squares.
        size: Of the error in the readings; for a gain, as a share of the reading.
        onset: The time of the first faulty sample.
        end: That of the last.
    """

    score: float = 0.0
    ceiling: float = 0.0
    explained: float = 0.0
    size: float = 0.0
    onset: float = math.nan
    end: float = math.nan


@dataclass(frozen=True)
class Shape:
    """The sums of one shape on one signal so far, by onset, and the best fit at any end.

    Attributes:
        kind: The shape.
        noisy: Whether p is a sensor's reading, which has the sensor's noise in it.
        sums: c, d and the number of samples, by onset.
        best: So the healthy samples after a fault do not dilute it.
        lapsed: By how much the samples after the best end speak against the fault.
        expected: What the fault would have added to the latest window, had it lasted.
        found: What it takes off the sum of squares of that window.
    """

    kind: Literal["bias", "drift", "gain"]
    noisy: bool = False
    sums: Array | float = 0.0
    best: Fit = field(default_factory=Fit)
    lapsed: float = 0.0
    expected: float = 0.0
    found: float = 0.0

    def extended(self, seen: Sequence[Projection], onsets: Vector, ends: Vector) -> Shape:
        """Return it with one more window of each model."""
        added = np.sum([self._sums(each, onsets, ends) for each in seen], axis=0)
        c, d, n = sums = added + self.sums
        # Sums of a shape that the filter absorbs are rounding errors.
        size = c / np.maximum(d, 1e-10 * d.max() + 1e-300)
        explained = ceiling = score = size * c
        if self.noisy:
            # The noise may or may not have been scaled with the reading, and neither may decide.
            factor = np.abs(1 - size)
            score = explained + 2 * n * np.log(np.clip(factor, 1e-100, 1))
            ceiling = explained + np.clip(n * (np.minimum(factor, 1e50) ** 2 - 1), 0, explained)
        onset, end = at = np.unravel_index(score.argmax(), score.shape)
        fit = Fit(
            _charged(score[at]),
            _charged(ceiling[at]),
            *map(float, (max(score[at], 0), size[at], onsets[onset], ends[end])),
        )
        best = fit if fit.score >= self.best.score else self.best
        row = int(np.searchsorted(onsets, best.onset).clip(max=len(onsets) - 1))
        expected = best.size**2 * float(added[1, row, -1])
        return replace(
            self,
            sums=sums[:, :, -1:],
            best=best,
            lapsed=best.explained - float(score[:, -1].max()),
            expected=expected,
            found=2 * best.size * float(added[0, row, -1]) - expected,
        )

    def _sums(self, seen: Projection, onsets: Vector, ends: Vector) -> Array:
        """Return c, d and n for each onset and end, from running sums over the samples."""
        first = np.searchsorted(seen.times, onsets - 0.25 * seen.period)[:, None]
        stop = np.maximum(np.searchsorted(seen.times, ends + 0.25 * seen.period), first)

        def c(p: Vector) -> Array:
            running = np.append(0, np.cumsum(p * seen.correlation))
            return np.asarray(running[stop] - running[first])

        def d(p: Vector, q: Vector) -> Array:
            running = np.zeros((len(p) + 1, len(p) + 1))
            running[1:, 1:] = (p[:, None] * seen.information * q).cumsum(0).cumsum(1)
            corners = running.diagonal()
            return np.asarray(corners[stop] + corners[first] - (running + running.T)[first, stop])

        ones = np.ones(len(seen.times))
        if self.kind != "drift":
            p = np.nan_to_num(seen.values) if self.kind == "gain" else ones
            return np.array([c(p), d(p, p), stop - first])
        ramp, lead = seen.times - seen.times[0], (seen.times[0] - onsets)[:, None]
        information = d(ramp, ramp) + 2 * lead * d(ramp, ones) + lead**2 * d(ones, ones)
        return np.array([c(ramp) + lead * c(ones), information, stop - first])


def _charged(score: float) -> float:
    """Return the score if the size was drawn from the normal prior that suits it best."""
    return float(score - 1 - math.log(score)) if score > 1 else 0.0
