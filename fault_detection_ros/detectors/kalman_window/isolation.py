"""Naming the biased sensor and its size."""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.detectors.kalman_window.batch import SteadyBatch
from fault_detection_ros.detectors.kalman_window.hypotheses import BiasHypotheses
from fault_detection_ros.detectors.likelihood import DECISIVE, clearing_margin
from fault_detection_ros.filters.kalman import Correction, Innovation

# An alarm that returns after this many quiet samples may be a new fault.
_PAUSE = 5

# Healthy samples seldom reach this score, so a new fault must.
_NEW_FAULT = 25.0

# A batch pays from this many samples.
_SHORTEST_BATCH = 16


class BiasIsolator:
    """Finds the single bias that best explains an alarm.

    While all is well it only stores innovations. An alarm outlasts its fault, and another fault
    may begin meanwhile. So once the likelihood of the first stops rising, a second estimate is kept
    from the later samples alone, and takes over if they show a fault of their own.
    """

    def __init__(self, sensors: tuple[str, ...], absorbed: Matrix, depth: int) -> None:
        self._sensors = sensors
        self._absorbed = absorbed
        self._depth = depth
        self._patience = depth // 2
        self._pending: deque[tuple[float, Innovation]] = deque(maxlen=depth)
        self._current: _BiasEstimate | None = None
        self._alternative: _BiasEstimate | None = None
        self._follows_pause = self._released = False

    def release(self) -> None:
        """Note that the alarm is over, so that the next is explained by samples of its own."""
        self._released = True

    def record(self, time: float, innovation: Innovation) -> None:
        """Store a sample's innovation."""
        self._pending.append((time, innovation))

    def record_many(
        self, times: Vector, residuals: Matrix, correction: Callable[[int], Correction]
    ) -> None:
        """Store the innovations of many samples. `correction` gives that of a row."""
        rows = range(len(times))[-self._depth :]
        kept = zip(rows, times[rows].tolist(), residuals[rows], strict=True)
        self._pending += ((time, Innovation(nu, correction(row), True)) for row, time, nu in kept)

    def diagnose(self) -> Diagnosis:
        """Return the diagnosis of the alarm at the sample last recorded."""
        if self._current is None or len(self._pending) == self._depth:
            self._current, self._alternative, self._released = self._new_estimate(), None, False
        current, earlier = self._current, self._current.peak
        current.update(self._pending)
        if self._released:
            fresh, self._alternative, self._released = self._new_estimate(), None, False
            fresh.update(self._pending)
            # A fault that went on explains both parts about as well as two faults would.
            if current.peak - earlier <= max(0.0, fresh.peak - DECISIVE):
                self._current = fresh
        elif current.since_peak < len(self._pending) or current.score > current.peak - DECISIVE:
            self._alternative = None
        else:
            self._update_alternative(current)
        self._pending.clear()
        return self._current.diagnosis

    def _update_alternative(self, current: _BiasEstimate) -> None:
        paused = len(self._pending) > _PAUSE
        if self._alternative is None or self._alternative.since_peak > self._patience:
            if not paused and current.since_peak <= self._patience:
                return
            self._alternative, self._follows_pause = self._new_estimate(), paused
        elif paused and not self._follows_pause:
            self._alternative, self._follows_pause = self._new_estimate(), True
        alternative = self._alternative
        alternative.update(self._pending)
        if alternative.peak < _NEW_FAULT:
            return
        if not self._follows_pause:
            # The filter's recovery from the first fault can resemble any bias, but it dies away.
            lasting = alternative.age - alternative.since_peak > self._patience
            if not lasting or set(alternative.diagnosis.suspects) & set(current.diagnosis.suspects):
                return
            alternative.forget_onset()
        self._current, self._alternative = alternative, None

    def _new_estimate(self) -> _BiasEstimate:
        return _BiasEstimate(self._sensors, self._depth, self._absorbed)


class _BiasEstimate:
    """The diagnosis of consecutive samples, taken at the highest likelihood so far.

    That rises while a fault lasts and falls once it is over, so the healthy samples that follow a
    fault, even one of a single sample, do not dilute its size.
    """

    def __init__(self, sensors: tuple[str, ...], depth: int, absorbed: Matrix) -> None:
        self._sensors = sensors
        self._absorbed = absorbed
        self._hypotheses = BiasHypotheses(depth, absorbed)
        self._suspected = [True] * len(sensors)
        self._knows_onset = True
        self.diagnosis = Diagnosis()
        self.score = self.peak = 0.0
        self.age = self.since_peak = 0

    def update(self, samples: Sequence[tuple[float, Innovation]]) -> None:
        done = 0 if self.age else self._update_batch(samples)
        for time, innovation in itertools.islice(samples, done, None):
            self._hypotheses.update(time, innovation)
            self._note_scores(1)

    def forget_onset(self) -> None:
        """Give no onset from now on, as the fault may be older than the first sample taken."""
        self._knows_onset = False
        self.diagnosis = dataclasses.replace(self.diagnosis, onset=None)

    def _update_batch(self, samples: Sequence[tuple[float, Innovation]]) -> int:
        """Take the first samples as a batch, while they share a correction. Return how many."""
        correction = samples[0][1].correction
        opening = list(itertools.takewhile(lambda each: each[1].correction is correction, samples))
        if len(opening) < _SHORTEST_BATCH:
            return 0
        times = np.array([time for time, _ in opening])
        residuals = np.array([innovation.residual for _, innovation in opening])
        batch = SteadyBatch(times, residuals, correction, self._absorbed)
        for length in sorted({batch.likeliest_length(), len(opening)}):
            self._hypotheses.load(batch, length)
            self._note_scores(length - self.age)
        return len(opening)

    def _note_scores(self, samples: int) -> None:
        scores = self._hypotheses.scores
        rows = scores.argmax(axis=0).tolist()
        best = [(scores.item(row, column), row) for column, row in enumerate(rows)]
        self.score = max(best)[0]
        self.age += samples
        self.since_peak += samples
        if self.score > self.peak:
            self.peak, self.since_peak = self.score, 0
            self.diagnosis = self._read(best)

    def _read(self, best: list[tuple[float, int]]) -> Diagnosis:
        """Take the best score of each sensor, with its row among the hypotheses."""
        hypotheses = self._hypotheses
        margin = clearing_margin(self.score)
        size, size_std = {}, {}
        for column, (name, (score, row)) in enumerate(zip(self._sensors, best, strict=True)):
            # A cleared sensor must win back half the margin, or the suspects would flicker.
            slack = margin if self._suspected[column] else margin / 2
            self._suspected[column] = score >= self.score - slack
            if self._suspected[column] and score > 0:
                information = hypotheses.information.item(row, column)
                size[name] = hypotheses.correlation.item(row, column) / information
                size_std[name] = information**-0.5
        likeliest = [score for score, _ in best].index(self.score)
        onset = hypotheses.onset.item(best[likeliest][1], likeliest)
        known = self._knows_onset and not math.isnan(onset)
        return Diagnosis(tuple(size), "bias", size, size_std, onset if known else None)
