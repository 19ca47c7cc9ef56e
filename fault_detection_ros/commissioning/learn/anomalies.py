"""Noticing a fault inside the data that was given as healthy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.stretches import Stretch
from fault_detection_ros.commissioning.fit.tail import excursions

# Errors beyond this many robust standard deviations make an excursion.
_LEVEL = 4.0
# A fault's excursions peak this many times higher than any other, or than that level.
_APART = 4.0
# Anything more frequent, or longer, is how the machine behaves.
_MOST, _SECONDS_FOR_ANOTHER, _LARGEST_SHARE = 2, 600.0, 0.35
# The other errors must be worth this many independent numbers, or the signal merely wanders.
_FEWEST = 8
# Values are alike within this share of their range, and familiar if they last so many windows.
_ALIKE, _WINDOWS_ALIKE = 0.15, 3


class Anomaly(NamedTuple):
    """A span of one recording, on its own clock, and the signals that are off in it."""

    recording: int
    start: float
    end: float
    signals: tuple[str, ...]


def find_anomalies(
    data: Regressors,
    stretches: Sequence[Stretch],
    tests: Sequence[tuple[str, Vector, Sequence[str]]],
    brief: float = 0.0,
) -> list[Anomaly]:
    """Return the spans in which a few errors stand far out of all others.

    Each test is a signal, its error over the window that ends with each row, and the signals that
    could excuse it. Where those are as they seldom are, the machine is merely doing something new,
    unless the span is under the share `brief` of the data.
    """
    marks: dict[str, Array] = {}
    for signal, errors, excuses in tests:
        for spans in _outstanding(data, errors):
            short = sum(rows.stop - rows.start for rows in spans) < brief * len(data)
            faults = spans if short else list(_familiar(data, spans, excuses))
            for rows in faults:
                marks.setdefault(signal, np.zeros(len(data), bool))[rows] = True
            if faults:
                break
    return list(_spans(data, stretches, marks))


def _outstanding(data: Regressors, errors: Vector) -> Iterator[list[slice]]:
    """Yield each set of the highest excursions that stands apart from the rest, largest first."""
    sizes = np.abs(errors - np.median(errors))
    if not (scale := float(np.quantile(sizes, 0.6)) / 0.84) > 0:
        return
    clear = round(data.window / data.step)
    spans = [
        slice(a, b + 1) for a, b in zip(*excursions(sizes, _LEVEL * scale, clear), strict=True)
    ]
    spans.sort(key=lambda rows: -sizes[rows].max())
    peaks = [*(float(sizes[rows].max()) for rows in spans), _LEVEL * scale]
    most = _MOST + int(len(data) * data.step * data.period / _SECONDS_FOR_ANOTHER)
    for count in range(min(most, len(spans)), 0, -1):
        if peaks[count - 1] > _APART * peaks[count]:
            # Only the part that is beyond all healthy errors is surely the fault's.
            cores = [
                np.flatnonzero(sizes[rows] > peaks[count]) + rows.start for rows in spans[:count]
            ]
            found = [slice(max(0, each[0] - clear // 2), each[-1] + 1) for each in cores]
            rest = np.delete(errors, np.r_[tuple(found)])
            if len(rest) >= (1 - _LARGEST_SHARE) * len(data) and independent_rows(rest) >= _FEWEST:
                yield found


def _familiar(data: Regressors, spans: Sequence[slice], excuses: Sequence[str]) -> Iterator[slice]:
    """Yield the spans for nearly all of which the other data has some windows with like values."""
    values, rest = data.columns(excuses)[:, 1:], np.ones(len(data), bool)
    for rows in spans:
        rest[rows] = False
    reach = _ALIKE * np.ptp(values, axis=0)
    for rows in spans:
        tried = values[rows][:: 1 + (rows.stop - rows.start) // 50]
        alike = [(np.abs(values[rest] - each) <= reach).all(axis=1).sum() for each in tried]
        if np.quantile(alike, 0.1) * data.step >= _WINDOWS_ALIKE * data.window:
            yield rows


def _spans(
    data: Regressors, stretches: Sequence[Stretch], marks: Mapping[str, Array]
) -> Iterator[Anomaly]:
    marked = np.any([np.zeros(len(data), bool), *marks.values()], axis=0)
    for index, stretch in enumerate(stretches):
        own = marked & (data.stretch == index)
        for first, last in zip(*excursions(own, 0, round(data.window / data.step)), strict=True):
            start, end = stretch.record.times[
                [data.sample[first], data.sample[last] + data.step - 1]
            ]
            signals = tuple(name for name, each in marks.items() if each[first : last + 1].any())
            yield Anomaly(stretch.record.number, float(start), float(end), signals)
