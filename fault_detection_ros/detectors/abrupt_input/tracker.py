"""Putting the faults that were found into the filter, and following those that last."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.abrupt_input.explanation import Estimate, Explanation
from fault_detection_ros.detectors.abrupt_input.fault_log import FaultLog, Finding
from fault_detection_ros.detectors.abrupt_input.faults import STEP, FaultyModel
from fault_detection_ros.detectors.abrupt_input.onsets import Onsets
from fault_detection_ros.filters.kalman import vague_covariance
from fault_detection_ros.filters.m_filter import MFilter

# The filter is told a size this much more vaguely than the window knows it, since it has yet to
# read the window itself.
_VAGUENESS = 1e4

# A reported fault has ended once its size is under this share of what it took to report it.
_ENDED_BESIDE_NOISE, _ENDED_BESIDE_SMALLEST = 0.5, 0.75

_JUST_ABOVE = 1.001


@dataclass
class LastingFault:
    """A step or bias that the filter carries.

    Attributes:
        finding: Its latest onset and its size.
        age: Samples since it began or last jumped.
        peak: The T of the size that the log has.
    """

    finding: Finding
    reported: bool = False
    age: int = 0
    peak: float = 0.0


class Tracker:
    """The M-filter, with the steps and biases that it carries as states."""

    def __init__(
        self, model: FaultyModel, thresholds: Vector, smallest: Vector, settling: int
    ) -> None:
        self._model = model
        self._first = model.healthy.states
        self._limits = thresholds * _ENDED_BESIDE_NOISE**2
        self._smallest = smallest
        self._settling = settling
        self.filter = MFilter(model, model.padded(vague_covariance(model.healthy.nominal)))
        self.log = FaultLog(model)
        self.levels: dict[int, LastingFault] = {}

    @property
    def ratio(self) -> float:
        """Above 1 while a reported fault lasts, and otherwise 0."""
        ratios = [self._ratio(i, level) for i, level in self.levels.items() if level.reported]
        # A new fault has passed its test, however much a doubtful onset blurs its size.
        return max(_JUST_ABOVE, *ratios) if ratios else 0.0

    def forget_state(self) -> None:
        """Find x afresh, and keep the lasting faults."""
        state, covariance, n = self.filter.state, self.filter.covariance, self._first
        self.filter.reset()
        kept = [n + fault for fault in self.levels]
        self.filter.state[kept] = state[kept]
        self.filter.covariance = self.filter.covariance.copy()
        self.filter.covariance[np.ix_(kept, kept)] = covariance[np.ix_(kept, kept)]

    def forget_all(self) -> None:
        """Find x and the lasting faults afresh."""
        self.levels.clear()
        self.filter.reset()

    def absorb(self, found: Explanation, onsets: Onsets) -> None:
        """Correct the filter for a fault, of which it has so far seen only part, or nothing."""
        errors = onsets.errors[found.row, found.faults].T
        lasts = self._model.faults[found.faults[0]].lasts
        levels = self._levels_after(found, onsets) if lasts else {}
        prior = np.linalg.inv(found.covariance) / _VAGUENESS
        seen = onsets.information[found.row][np.ix_(found.faults, found.faults)]
        covariance = np.linalg.inv(seen + prior)
        size = covariance @ (onsets.correlation[found.row, found.faults] + prior @ found.size)
        self.filter.state = self.filter.state + errors @ size
        P = self.filter.covariance + errors @ covariance @ errors.T + found.spread
        if self._model.kinds[found.faults[0]] == STEP:
            # A real step falls between two samples, which leaves a pulse of up to its own size.
            pulses = [self._first + fault - len(self._model.inputs) for fault in found.faults]
            P[pulses, pulses] += np.minimum(found.size**2, 1e6 * found.covariance.diagonal())
        self.filter.covariance = (P + P.T) / 2
        for fault, estimate in levels.items():
            known = self.levels.get(fault)
            level = LastingFault(
                Finding(float(onsets.times[found.row]), estimate, found.alternatives)
            )
            if known:
                level.reported, level.peak = known.reported, known.peak
            self.levels[fault] = level
            self._review(fault, level, new=known is None)

    def follow(self, *, steady: bool) -> None:
        """Take the filter's sizes once it has read enough, unless the window shows a change."""
        for fault, level in list(self.levels.items()):
            level.age += 1
            if level.age == 3 * self._settling:  # this level is more than a stage of the ending
                level.peak = 0.0
            if steady and level.age > self._settling:
                at = self._first + fault
                size, variance = self.filter.state[at], self.filter.covariance[at, at]
                estimate = Estimate(float(size), max(float(variance), 1e-300))
                level.finding = Finding(level.finding.onset, estimate, level.finding.alternatives)
                self._review(fault, level, new=False)

    def _levels_after(self, found: Explanation, onsets: Onsets) -> dict[int, Estimate]:
        """Return the level that each fault has jumped to, given the window."""
        errors, free = onsets.errors[found.row, found.faults].T, found.view.free
        P, jump = self.filter.covariance, errors @ found.size
        gain = P @ free
        state = self.filter.state + jump + gain @ (found.view.errors - jump @ free)
        moved = errors - gain @ (free.T @ errors)
        variance = np.maximum((P - gain @ gain.T).diagonal(), 0) + found.spread.diagonal()
        variance += (moved @ found.covariance * moved).sum(axis=1)
        states = {fault: self._first + fault for fault in found.faults}
        return {i: Estimate(float(state[at]), float(variance[at])) for i, at in states.items()}

    def _ratio(self, fault: int, level: LastingFault) -> float:
        size, variance = level.finding.estimate
        return size**2 / variance / float(self._limits[fault])

    def _review(self, fault: int, level: LastingFault, *, new: bool) -> None:
        """End, report or resize a lasting fault, as its latest size demands."""
        ratio, size = self._ratio(fault, level), abs(level.finding.estimate.size)
        if ratio <= 1 and not new:
            self._end(fault)
            return
        if level.reported:
            level.reported = size >= _ENDED_BESIDE_SMALLEST * self._smallest[fault]
        elif size >= self._smallest[fault]:
            level.reported, level.peak = True, 0.0
            self.log.add(fault, level.finding)
        if level.reported and ratio >= level.peak:
            level.peak = ratio
            self.log.resize(fault, level.finding.estimate)

    def _end(self, fault: int) -> None:
        """Tell the filter that a fault is exactly zero."""
        del self.levels[fault]
        at, P = self._first + fault, self.filter.covariance
        gain = P[at] / P[at, at]
        self.filter.state = self.filter.state - gain * self.filter.state[at]
        P = P - np.outer(gain, P[at])
        P[at] = P[:, at] = 0.0
        self.filter.covariance = (P + P.T) / 2
