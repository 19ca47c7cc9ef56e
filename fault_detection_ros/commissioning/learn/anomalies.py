"""Noticing a fault inside the data that was given as healthy."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.commissioning.fit.relation.outstanding import outstanding
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.stretches import Stretch
from fault_detection_ros.commissioning.fit.tail import excursions

# The share of the data that is brief.
_BRIEF = 0.05
# Values are alike within this share of their range, and familiar if they last so many windows.
_ALIKE, _WINDOWS_ALIKE = 0.15, 3


class Anomaly(NamedTuple):
    """A span of one recording, on its own clock, and the signals that are off in it."""

    recording: int
    start: float
    end: float
    signals: tuple[str, ...]


class Test(NamedTuple):
    """A signal's error over the window that ends with each row, and the signals that may excuse it.

    Where those are as they seldom are, the machine is merely doing something new. A relation that
    is `sound` takes no excuse for a brief failure.
    """

    signal: str
    errors: Vector
    excuses: Sequence[str]
    sound: bool = False


def find_anomalies(
    data: Regressors, stretches: Sequence[Stretch], tests: Sequence[Test]
) -> list[Anomaly]:
    """Return the spans in which a few errors stand far out of all others."""
    marks: dict[str, Array] = {}
    for signal, errors, excuses, sound in tests:
        for spans in outstanding(data, errors):
            short = sound and sum(rows.stop - rows.start for rows in spans) < _BRIEF * len(data)
            faults = spans if short else list(_familiar(data, errors, spans, excuses))
            if faults == spans:  # or the lesser ones may be as ordinary as the one excused
                marks.setdefault(signal, np.zeros(len(data), bool))[np.r_[tuple(faults)]] = True
                break
    return list(_spans(data, stretches, marks))


def _familiar(
    data: Regressors, errors: Vector, spans: Sequence[slice], excuses: Sequence[str]
) -> Iterator[slice]:
    """Yield the spans whose errors are large even where the other data has like values."""
    # Just after a change, as at a start or a stop, is another matter than long after it.
    changes = (f"lowpass(rate({name}), {data.window * data.period:.2g})" for name in excuses)
    values, rest = data.columns([*excuses, *changes])[:, 1:], np.ones(len(data), bool)
    values = np.hstack((values, data.over_windows(values)))
    for rows in spans:
        rest[rows] = False
    others, reach = values[rest], _ALIKE * np.ptp(values, axis=0)
    sizes = np.abs(errors - np.median(errors))
    for rows in spans:
        tried = np.arange(rows.start, rows.stop, 1 + (rows.stop - rows.start) // 50)
        alike = np.array([(np.abs(others - values[k]) <= reach).all(axis=1).sum() for k in tried])
        known = tried[alike * data.step >= _WINDOWS_ALIKE * data.window]
        # The response to a brief command may outlast it by a window.
        share, samples = len(known) / len(tried), (rows.stop - rows.start) * data.step
        if (
            share >= max(0.25, 1.5 * data.window / samples)
            and sizes[known].max() > sizes[rows].max() / 3
        ):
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
