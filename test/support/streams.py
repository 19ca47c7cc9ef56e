"""Streams of readings whose values tell which sample they were taken for."""

import math

from fault_detection_ros.signals.aligner import Aligner
from fault_detection_ros.signals.signal import Reading, Source
from fault_detection_ros.signals.timing import Timing

MS = 10**6
SECOND = 10**9
PERIOD = 100 * MS
EPOCH = 1_700_000_000 * SECOND


def aligner(names, by_arrival=""):
    """Return a 10 Hz aligner with one source per letter. `u` is a command, the rest are sensors."""
    sources = [Source(name, (name,), name in by_arrival) for name in names]
    return Aligner(list(names), set(names) - {"u"}, sources, Timing.at_rate(10))


def stream(source, samples, *, stamp=0, delay=0):
    """Return reading k with the value k. `stamp` and `delay` are offsets from k's true time."""
    return [
        Reading(
            source,
            None if stamp is None else EPOCH + round(k * PERIOD) + stamp,
            EPOCH + round(k * PERIOD) + delay,
            [k],
        )
        for k in samples
    ]


def merged(*streams):
    return sorted((reading for each in streams for reading in each), key=lambda r: r.arrival)


def align(aligner, readings):
    return [row for reading in readings for row in aligner.push(reading)] + aligner.flush()


def table(rows):
    """Return the rows' values, with None for NaN so that they compare equal."""
    return [tuple(None if math.isnan(value) else value for value in row.values) for row in rows]
