"""The smallest fault that one detector finds on one signal, and how soon."""

from __future__ import annotations

import dataclasses
import functools
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.commissioning.check.structure import Structure
from fault_detection_ros.commissioning.check.trials import Trials
from fault_detection_ros.signals.signal import Signal

#: The share of runs in which the smallest fault is found.
PROBABILITY = 0.95

_STEP = 1.04
# Sizes are searched from the noise's own scale, this many times up and down.
_RANGE = 1e6
_TIMED_RUNS = 15


@dataclass(frozen=True)
class Sensitivity:
    """How small a bias on one signal is detected. Sizes are in its unit, times in seconds.

    Attributes:
        seen: `lasting`, only at its `onset`, `no`, or `unknown` if it could not be measured. In
            the matrix also `unsized` if it has no size, or `health` for signal health alone.
        smallest: The smallest size that is found with `PROBABILITY` in the time allowed.
        delay: The median time to the alarm at that size.
        delay_at_twice: The same at twice that size.
        lasts_at: The first of 2, 8, 32 and 128 times that size that stays detected.
    """

    seen: Literal["lasting", "onset", "no", "unknown", "unsized", "health"]
    smallest: float | None = None
    delay: float | None = None
    delay_at_twice: float | None = None
    lasts_at: float | None = None

    def through(self, gain: float) -> Sensitivity:
        """Return the figures for a source, of which this signal is `gain` times."""
        smallest, lasts_at = (x and x / abs(gain) for x in (self.smallest, self.lasts_at))
        return dataclasses.replace(self, smallest=smallest, lasts_at=lasts_at)


def measure(
    trials: Trials,
    runs: Sequence[int],
    structure: Structure,
    name: str,
    signal: Signal,
    samples: int,
    period: float,
) -> Sensitivity:
    """Size a bias on runs that have no false alarm, allowing so many samples for each."""
    if not (runs and structure.shows(name)):
        return Sensitivity("unknown" if structure.shows(name) else "no")
    bias, scale, largest = (
        structure.biases[name],
        structure.scale(name),
        signal.turn / 2 or math.inf,
    )
    dead_time = round(signal.delay / period) * period

    @functools.cache
    def delay(run: int, size: float) -> int | None:
        return trials.delay(run, size * bias, samples)

    def median_delay(size: float) -> float | None:
        delays = (delay(run, size) for run in runs[:_TIMED_RUNS])
        middle = statistics.median(math.inf if each is None else each for each in delays)
        return round(middle * period + dead_time, 9) if middle < math.inf else None

    limits = (scale / _RANGE, min(scale * _RANGE, largest))
    size = _smallest(lambda run, size: delay(run, size) is not None, runs, scale, *limits)
    if size is None:
        return Sensitivity("no")
    larger = () if structure.fades(name) else (min(n * size, largest) for n in (2, 8, 32, 128))
    lasts_at = next((s for s in larger if trials.lasts(runs[0], s * bias, samples)), None)
    seen: Literal["lasting", "onset"] = "onset" if lasts_at is None else "lasting"
    return Sensitivity(seen, size, median_delay(size), median_delay(2 * size), lasts_at)


def _smallest(
    found: Callable[[int, float], bool], runs: Sequence[int], guess: float, low: float, high: float
) -> float | None:
    """Return the k-th largest of the n runs' own smallest sizes, with k = (1 - p)(n + 1).

    A new run then needs less with probability p, whatever the distribution. A run that finds one
    size is taken to find any larger one, so only those that missed are tried again.
    """
    allowed = max(0, round((1 - PROBABILITY) * (len(runs) + 1)) - 1)
    size = min(guess, high)
    while not any(found(run, size) for run in runs[: allowed + 1]):
        if size >= high:
            return None
        size = min(4 * size, high)
    # Start from a size that is too small: one that several runs all miss.
    while size > low and any(found(run, size) for run in runs[: allowed + 1]):
        size /= 2
    missed: list[int] = []
    for run in runs:
        missed += [] if found(run, size) else [run]
        while len(missed) > allowed:
            if size >= high:
                return None
            # Stride while all still miss, which cannot overshoot, and else take one fine step.
            stride = min(size * _STEP**4, high)
            if run == runs[allowed] and not any(found(each, stride) for each in missed):
                size = stride
            else:
                size = min(size * _STEP, high)
                missed = [each for each in missed if not found(each, size)]
    return size
