"""Telling the time of many messages at once."""

from __future__ import annotations

from collections import deque
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.signals.clock import NEW, OVERDUE, PACES_KEPT, ArrivalClock, lengthen


class _States(NamedTuple):
    """The clock at several moments."""

    stamp: Array
    arrival: Array
    spacing: Array
    pace: Vector

    def at(self, moments: Array) -> _States:
        return _States(*(column[moments] for column in self))

    def place(self, arrivals: Array) -> Array:
        ahead = np.rint((arrivals - self.arrival) / self.pace).astype(np.int64)
        return self.stamp + np.minimum(ahead, self.spacing)


class BlockClock(ArrivalClock):
    """A clock that also takes a block, and gives the times that the aligner would have given."""

    def follow(
        self,
        stamps: Array,
        arrivals: Array,
        trusted: Array,
        patient: Array,
        spacings: Array,
        reach: int,
    ) -> Array | None:
        """Observe the trusted ones of many messages, place the others, and return all their times.

        A `patient` one waits for the next stamp unless `is_new`. Return None if one is overdue,
        further than `reach` from the clock, or would be overtaken or left waiting. The clock is
        then spoilt, so call this on a copy.
        """
        newest = np.maximum.accumulate(np.append(self.stamp, np.where(trusted, stamps, self.stamp)))
        if len(self._paces) < PACES_KEPT or (np.abs(stamps - newest[:-1])[trusted] > reach).any():
            return None
        moves = np.diff(newest) > 0
        states = self._observe_all(stamps[moves], arrivals[moves], spacings[moves])
        moments, came = np.cumsum(moves), arrivals[~trusted]
        last = states.at(moments[~trusted])
        since = came - last.arrival
        ahead = since / last.pace
        if ((ahead > OVERDUE * last.spacing) | (np.abs(ahead) > reach)).any():
            return None
        placed = last.place(came)
        waits = patient[~trusted] & (since >= NEW * last.spacing * np.minimum(last.pace, 1.0))
        if waits.any():
            if not (trusted[-1] and (trusted | patient).all() and (np.diff(arrivals) >= 0).all()):
                return None
            following = np.flatnonzero(trusted)[np.cumsum(trusted)[~trusted]]
            from_next = np.maximum(last.stamp, states.at(moments[following]).place(came))
            placed = np.where(waits & (since > arrivals[following] - came), from_next, placed)
        times = stamps.copy()
        times[~trusted] = placed
        return times

    def _observe_all(self, stamps: Array, arrivals: Array, spacings: Array) -> _States:
        """Take rising stamps. Return the clock as it was before them, and after each."""
        stamp = np.append(self.stamp, stamps)
        arrival = np.append(self._arrival, arrivals)
        spacing = np.append(self._spacing, spacings)
        steps, waits = np.diff(stamp), np.diff(arrival)
        stamp_span = list(accumulate(steps.tolist(), lengthen, initial=self._stamp_span))
        arrival_span = list(accumulate(waits.tolist(), lengthen, initial=self._arrival_span))
        paces = np.append(self._paces, waits / steps)
        self.stamp, self._arrival, self._spacing = (int(x[-1]) for x in (stamp, arrival, spacing))
        self._stamp_span, self._arrival_span = stamp_span[-1], arrival_span[-1]
        self._paces = deque(paces[-PACES_KEPT:].tolist(), maxlen=PACES_KEPT)

        mean = np.divide(arrival_span, stamp_span)
        middle = np.sort(sliding_window_view(paces, PACES_KEPT))[:, PACES_KEPT // 2]
        pace = np.clip(1.0, np.minimum(mean, middle), np.maximum(mean, middle))
        return _States(stamp, arrival, spacing, np.where(pace > 0, pace, 1.0))
