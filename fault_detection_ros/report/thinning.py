"""Keeping curves and stretches of any length in bounded memory, without losing the brief ones."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.signals.timing import Timing

_BLOCK = 4096
_DETAIL = 200


class Trace:
    """A curve of at most `limit` points, each of them a true sample at its true time.

    A longer curve keeps the least and the greatest value in each bucket of time, and the buckets
    double in width as it grows. A quarter of the points may go to every sample near `marks`, a
    list of times that the caller extends as they pass.
    """

    def __init__(self, limit: int, timing: Timing, marks: Sequence[float] = ()) -> None:
        self._limit = limit
        self._timing = timing
        self._marks = marks
        self._detail = min(_DETAIL, limit // 8)
        self._x = self._y = np.zeros(0)
        self._new: list[tuple[Vector, Vector]] = []
        self._unthinned = 0
        self._latest: tuple[float, int] | None = None
        #: The seconds in a bucket, or 0 while every sample is kept.
        self.bucket = 0.0

    def add(self, x: Vector, y: Vector, pieces: Array) -> None:
        """Take samples. NaN is left out. The line breaks after a long gap, and between `pieces`."""
        x, y, pieces = (each[~np.isnan(y)] for each in (x, y, pieces))
        if not len(x):
            return
        latest, piece = self._latest or (x[0], pieces[0])
        before, self._latest = np.append(latest, x[:-1]), (x[-1], pieces[-1])
        breaks = np.flatnonzero(
            (x - before > self._timing.max_gap) | (np.diff(pieces, prepend=piece) != 0)
        )
        self._new.append((np.insert(x, breaks, before[breaks]), np.insert(y, breaks, math.nan)))
        self._unthinned += len(x)
        if self._unthinned >= _BLOCK:
            self.points()

    def points(self) -> tuple[Vector, Vector]:
        """Return x and y so far. NaN in y is a break in the line."""
        if self._new:
            self.extend(*map(np.concatenate, zip(*self._new, strict=True)))
        self._new, self._unthinned = [], 0
        return self._x, self._y

    def extend(self, x: Vector, y: Vector) -> None:
        """Take a block of points that follow those which `points` last returned."""
        self._x, self._y = np.concatenate([self._x, x]), np.concatenate([self._y, y])
        while len(self._x) > self._limit:
            self.bucket = self.bucket or 4 * self._timing.period
            kept = self._extremes() | self._detailed()
            self._x, self._y = self._x[kept], self._y[kept]
            if len(self._x) > self._limit:
                self.bucket *= 2

    def _extremes(self) -> NDArray[np.bool_]:
        """Select each bucket's first minimum, first maximum and first break."""
        y = self._y
        opens = np.diff(np.floor(self._x / self.bucket), prepend=-math.inf) != 0
        starts, buckets = np.flatnonzero(opens), np.cumsum(opens) - 1
        least, greatest = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        kept = np.zeros(len(y), bool)
        for wanted in (y == least[buckets], y == greatest[buckets], np.isnan(y)):
            found = np.flatnonzero(wanted)
            kept[found[np.diff(buckets[found], prepend=-1) != 0]] = True
        return kept

    def _detailed(self) -> NDArray[np.bool_]:
        """Select the samples near marks, and the newest, which the next mark may be near."""
        near = np.zeros(len(self._x), bool)
        reach = self._detail * self._timing.period
        for mark in self._marks:
            first, last = np.searchsorted(self._x, [mark - reach, mark + reach])
            near[first:last] = True
        near[np.flatnonzero(near)[self._limit // 4 :]] = False
        near[0] = near[-self._detail - 1 :] = True
        return near


class Stretches:
    """At most `limit` stretches of time. Of more, the nearest are joined, so none is lost."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self.spans: list[list[float]] = []
        #: Their exact length in all, whatever has been joined.
        self.seconds = 0.0
        #: Stretches up to this many seconds apart have been joined.
        self.joined = 0.0

    def add(self, start: float, end: float) -> None:
        """Take a stretch that starts no earlier than the last ended."""
        self.seconds += end - start
        self._append(start, end)
        if len(self.spans) > self._limit:
            spans, self.spans = self.spans, []
            edges = np.array(spans)
            self.joined = float(np.sort(edges[1:, 0] - edges[:-1, 1])[len(spans) // 2 - 1])
            for span in spans:
                self._append(*span)

    def add_marked(self, marked: Array, edges: Vector) -> None:
        """Take each unbroken run of marked samples. Sample k lasts from edge k to the next."""
        turns = edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))]
        for start, end in turns.reshape(-1, 2).tolist():
            self.add(start, end)

    def _append(self, start: float, end: float) -> None:
        if self.spans and start - self.spans[-1][1] <= self.joined:
            self.spans[-1][1] = end
        else:
            self.spans.append([start, end])
