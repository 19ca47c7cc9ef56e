"""Naming the sensor behind an alarm, what moved, and by how much.

The filter spreads one sensor's fault over several innovations, so the chart that alarms need not
be that of the faulty sensor. Each sensor is therefore tried as the cause of the recent innovations.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Array, Matrix
from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.detectors.dewma_chart.signatures import Signatures
from fault_detection_ros.detectors.likelihood import DECISIVE, clearing_margin
from fault_detection_ros.filters.cubature import Estimate
from fault_detection_ros.models.model import Model

# The score at which a mean or a variance counts as moved. Onsets are searched, so it is strict.
_MOVED = 16.0

# A bias is fitted only to about this share of its size, and what is left is no change of variance.
_MISFIT = 0.1

# Past this many standard deviations, running sums of squares would lose the healthy samples.
_LARGEST = 1e5

# Up to this many outliers are a spike, with no mean or variance to speak of.
_SPIKE = 3


class Isolator:
    """Stores recent standardised innovations, and explains them when asked."""

    def __init__(self, model: Model, depth: int, outlier_distance: float, falls: bool) -> None:
        self._least_variance = 0.0 if falls else 1.0
        self._sensors = model.outputs
        self._signatures = Signatures(model, depth)
        self._outlier_distance = outlier_distance
        self._times: deque[float] = deque(maxlen=depth)
        self._z: deque[Sequence[float]] = deque(maxlen=depth)
        self._spreads: deque[Sequence[float]] = deque(maxlen=depth)
        self._count = self._alarmed = self._released = 0
        self._onset: tuple[int, float] | None = None

    def record(self, estimate: Estimate, z: Sequence[float], spreads: Sequence[float]) -> None:
        """Store a sample's standardised innovations, NaN where missing, and the unit of each."""
        self._spreads.append(spreads)
        self._times.append(estimate.sample.time)
        self._z.append(z)
        self._signatures.record(estimate)
        self._count += 1

    def note_alarm(self) -> None:
        """Note that the sample last recorded is over the threshold."""
        self._alarmed = self._count

    def forget_onset(self) -> None:
        """Note that the alarm is over, so that the next has an onset of its own."""
        self._onset, self._released = None, self._alarmed

    def diagnose(self, alarming: Array) -> Diagnosis:
        """Explain an alarm, given the charts that alarm."""
        z = _table(self._z)
        oldest, clipped = self._count - len(z), np.clip(z, -_LARGEST, _LARGEST)
        start, end, score = _change_interval(clipped, self._least_variance)
        if start < (split := self._released - oldest) < len(z):
            # Only a fault that went on since the last alarm can be the cause of this one. It then
            # explains both parts about as well as two faults would.
            earlier = _change_interval(clipped[:split], self._least_variance)[2]
            first, last, later = _change_interval(clipped[split:], self._least_variance)
            if end <= split or score < earlier + later - DECISIVE:
                start, end = split + first, split + last
        first = oldest + start
        # A fault that fills most of the store keeps the onset that it had while that was in view.
        if self._onset is None or start > len(z) // 2 or self._onset[0] >= oldest:
            self._onset = first, self._times[start]
        z, spreads = z[start:end], _table(self._spreads)[start:end]
        if (
            len(z) <= _SPIKE
            and (outliers := np.abs(np.nan_to_num(z)) > self._outlier_distance).any()
        ):
            return self._spike(np.nan_to_num(z) * spreads, outliers)
        signatures = (
            self._signatures.since(self._onset[0], first, oldest + end) / spreads[..., None]
        )
        covariance = self._signatures.correction(oldest + end - 1).covariance
        deviations = np.sqrt(covariance.diagonal())
        correlation = covariance / np.outer(deviations, deviations)
        return self._fit_sensors(z, signatures, correlation, alarming)

    def _spike(self, residuals: Matrix, outliers: Array) -> Diagnosis:
        row = outliers.any(axis=1).argmax()
        size = {self._sensors[i]: float(residuals[row, i]) for i in np.flatnonzero(outliers[row])}
        return Diagnosis(tuple(size), "spike", size, onset=self._onset and self._onset[1])

    def _fit_sensors(
        self, z: Matrix, signatures: Array, correlation: Matrix, alarming: Array
    ) -> Diagnosis:
        """Fit a bias and a change of variance to each sensor in turn, and name the likeliest."""
        present = ~np.isnan(z)
        z, precision = np.nan_to_num(z), _precisions(correlation, present)
        weighted = precision @ signatures
        information = (signatures * weighted).sum(axis=(0, 1)) + 1e-300
        bias = np.einsum("kj,kji->i", z, weighted) / information
        # Column i is what is left of the innovations if sensor i has that bias.
        left = z[:, :, None] - signatures * bias
        pulls = precision @ left
        own = np.einsum("kii->ki", pulls) ** 2 / (np.einsum("kii->ki", precision) + ~present)
        counts, squares = present.sum(axis=0), own.sum(axis=0)
        variance, variance_score = _variance_change(squares, counts, self._least_variance)
        mean_score = bias**2 * information
        elsewhere = (left * pulls).sum(axis=(0, 1)) - squares
        scores = mean_score + variance_score
        best = int(scores.argmax())
        margin = clearing_margin(scores[best])
        suspected = scores >= scores[best] - margin

        mean_score /= np.maximum(variance, 1)
        misfit = _MISFIT**2 * bias[best] ** 2 * information[best] / max(counts[best], 1)
        noisy = variance_score[best] > _MOVED and not 1 < variance[best] < 1 + misfit
        biased = mean_score[best] > _MOVED
        if not (noisy or biased):
            biased = mean_score[best] >= variance_score[best]
        kind = "variance change"
        if biased:
            kind = "variance change and bias" if noisy else "bias"
        others = present.sum() - counts[best]
        # Extra noise reaches the other innovations through the filter, and is no second fault.
        allowed = (1.5 * others + 6 * math.sqrt(2 * others)) * max(variance[best], 1 + misfit)
        onset = self._onset and self._onset[1]
        if others and elsewhere[best] > allowed:
            names = tuple(self._sensors[i] for i in np.flatnonzero(suspected | alarming))
            return Diagnosis(names, kind, onset=onset, note="no one sensor explains all of it")
        if noisy or not biased:
            note = f"innovation spread {math.sqrt(variance[best]):.2g} times the healthy one"
        else:
            note = ""
        columns = np.flatnonzero(suspected)
        sized = {self._sensors[i]: i for i in columns if biased and mean_score[i] > _MOVED}
        std = np.sqrt(np.maximum(variance, 1) / information)
        return Diagnosis(
            tuple(self._sensors[i] for i in columns),
            kind,
            {name: float(bias[i]) for name, i in sized.items()},
            {name: float(std[i]) for name, i in sized.items()},
            onset,
            note,
        )


def _table(rows: Sequence[Sequence[float]]) -> Matrix:
    """Return `np.array(rows)`, in a third of the time."""
    return np.fromiter(itertools.chain.from_iterable(rows), float).reshape(len(rows), -1)


def _variance_change(squares: Array, counts: Array, least: float) -> tuple[Array, Array]:
    """Return the variance that sums of squares suggest, and its score against a variance of 1.

    Three healthy samples are added, or a few readings that agree by chance would score highly.
    """
    variance = np.maximum((squares + 3) / (counts + 3), least)
    return variance, squares - squares / variance - counts * np.log(variance)


def _change_interval(z: Matrix, least_variance: float) -> tuple[int, int, float]:
    """Return the start, end and score of the rows in which one column most likely changed."""

    def scores(rows: Matrix) -> Matrix:
        """Score the first row, the first two, and so on."""
        present = ~np.isnan(rows)
        counts, rows = present.cumsum(axis=0, dtype=float), np.where(present, rows, 0.0)
        explained = rows.cumsum(axis=0) ** 2 / np.maximum(counts, 1)
        scatter = np.maximum((rows**2).cumsum(axis=0) - explained, 0)
        return np.asarray(explained + _variance_change(scatter, counts, least_variance)[1])

    back, column = divmod(int(scores(z[::-1]).argmax()), z.shape[1])
    start = len(z) - 1 - back
    # An alarm outlasts its fault, and the healthy samples since must not dilute it.
    lengths = scores(z[start:, column : column + 1])
    return start, start + 1 + int(lengths.argmax()), float(lengths.max())


def _precisions(correlation: Matrix, present: Array) -> Array:
    """Return, for each row of `present`, the inverse correlation of the outputs that came."""
    if present.all():
        return np.broadcast_to(np.linalg.inv(correlation), (len(present), *correlation.shape))
    both = present[:, :, None] & present[:, None, :]
    return np.asarray(np.linalg.inv(np.where(both, correlation, np.eye(len(correlation)))) * both)
