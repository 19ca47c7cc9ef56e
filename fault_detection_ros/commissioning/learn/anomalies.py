"""Noticing a fault inside the data that was given as healthy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.stretches import Stretch
from fault_detection_ros.commissioning.fit.tail import excursions

# Errors beyond this many robust standard deviations make an excursion.
_LEVEL = 4.0
# A fault's excursions peak this many times higher than any other, or than that level.
_APART = 4.0
# Anything more frequent, or longer, is how the machine behaves.
_MOST, _SECONDS_FOR_ANOTHER, _LARGEST_SHARE = 2, 600.0, 0.35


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
) -> list[Anomaly]:
    """Return the spans in which a few errors stand far out of all others.

    Each test is a signal, its error over the window that ends with each row, and the signals that
    could excuse it. Where one of those goes beyond its usual range, the machine is merely doing
    something new.
    """
    marks: dict[str, Array] = {}
    for signal, errors, excuses in tests:
        for rows in _outstanding(data, errors):
            marks.setdefault(signal, np.zeros(len(data), bool))[rows] |= not _is_new(
                data, rows, excuses
            )
    return list(_spans(data, stretches, marks))


def _outstanding(data: Regressors, errors: Vector) -> list[slice]:
    sizes = np.abs(errors - np.median(errors))
    if not (scale := float(np.quantile(sizes, 0.6)) / 0.84) > 0:
        return []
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
            if sum(rows.stop - rows.start for rows in found) <= _LARGEST_SHARE * len(data):
                return found
    return []


def _is_new(data: Regressors, rows: slice, excuses: Sequence[str]) -> bool:
    for name in excuses:
        column = data.column(name)
        rest = np.delete(column, rows)
        margin = 0.1 * np.ptp(rest)
        if column[rows].max() > rest.max() + margin or column[rows].min() < rest.min() - margin:
            return True
    return False


def _spans(
    data: Regressors, stretches: Sequence[Stretch], marks: Mapping[str, Array]
) -> Iterator[Anomaly]:
    marked = np.any([np.zeros(len(data), bool), *marks.values()], axis=0)
    for index, stretch in enumerate(stretches):
        own = marked & (data.stretch == index)
        for first, last in zip(*excursions(own, 0, round(data.window / data.step)), strict=True):
            start, end = stretch.record.times[data.sample[[first, last]] + [0, data.step - 1]]
            signals = tuple(name for name, each in marks.items() if each[first : last + 1].any())
            yield Anomaly(stretch.record.number, float(start), float(end), signals)
