"""Naming the biased sensor and its size."""

from __future__ import annotations

import itertools
import math
from collections import deque

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.detectors.kalman_window.hypotheses import BiasHypotheses
from fault_detection_ros.filters.kalman import Innovation

# A sensor is cleared only if another explains the data a thousand times better, and also by this
# share of the score: a real model's errors grow with the fault, and must not decide.
_MARGIN = 2 * math.log(1000)
_RELATIVE_MARGIN = 0.05

# An alarm that returns after this many quiet samples may be a new fault.
_PAUSE = 5


class BiasIsolator:
    """Finds the single bias that best explains an alarm.

    While all is well it only stores innovations. The diagnosis is the one at the highest
    likelihood so far. That rises while a fault lasts and falls once it is over, so the healthy
    samples that follow a fault, even one of a single sample, do not dilute its size.
    """

    def __init__(self, sensors: tuple[str, ...], absorbed: Matrix, depth: int) -> None:
        self._sensors = sensors
        self._absorbed = absorbed
        self._depth = depth
        self._history: deque[tuple[float, Innovation]] = deque(maxlen=depth)
        self._recorded = self._weighed = self._peak_at = 0
        self._hypotheses: BiasHypotheses | None = None
        self._peak = 0.0
        self._diagnosis = Diagnosis()

    def record(self, time: float, innovation: Innovation) -> None:
        """Store a sample's innovation."""
        self._history.append((time, innovation))
        self._recorded += 1

    def diagnose(self) -> Diagnosis:
        """Return the diagnosis of the alarm at the sample last recorded."""
        hypotheses = self._continued()
        if hypotheses is None:
            hypotheses = self._hypotheses = BiasHypotheses(self._depth, self._absorbed)
            self._weigh(hypotheses, since=self._peak_at)
            self._peak = -1.0
        best = float(hypotheses.scores.max())
        if best > self._peak:
            self._peak, self._peak_at = best, self._recorded
            self._diagnosis = self._read(hypotheses)
        return self._diagnosis

    def _continued(self) -> BiasHypotheses | None:
        """Return the hypotheses of the last alarm, brought up to date, if that fault goes on."""
        waiting = self._recorded - self._weighed
        if self._hypotheses is None or waiting > self._depth:
            return None
        self._weigh(self._hypotheses, since=self._weighed)
        if waiting > _PAUSE and self._hypotheses.scores.max() < self._peak - _MARGIN:
            return None
        return self._hypotheses

    def _weigh(self, hypotheses: BiasHypotheses, since: int) -> None:
        newest = list(itertools.islice(reversed(self._history), self._recorded - since))
        for time, innovation in reversed(newest):
            hypotheses.update(time, innovation)
        self._weighed = self._recorded

    def _read(self, hypotheses: BiasHypotheses) -> Diagnosis:
        rows = hypotheses.scores.argmax(axis=0)
        scores = hypotheses.scores.max(axis=0)
        cleared = scores.max() - max(_MARGIN, _RELATIVE_MARGIN * scores.max())
        size, size_std = {}, {}
        for column in np.flatnonzero((scores >= cleared) & (scores > 0)):
            information = float(hypotheses.information[rows[column], column])
            correlation = float(hypotheses.correlation[rows[column], column])
            size[self._sensors[column]] = correlation / information
            size_std[self._sensors[column]] = information**-0.5
        likeliest = scores.argmax()
        onset = float(hypotheses.onset[rows[likeliest], likeliest])
        return Diagnosis(tuple(size), "bias", size, size_std, None if math.isnan(onset) else onset)
