"""Telling the time on the data's clock from the time at which a message arrived."""

from __future__ import annotations

from collections import deque
from itertools import accumulate
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fault_detection_ros.arrays import Array

_PACES_KEPT = 9
# A stamp is overdue after this many of its usual spacings.
_OVERDUE = 1.3
# It is new for this share of its spacing, in real time at the most.
_NEW = 0.2


def _lengthen(span: float, step: int) -> float:
    return 0.95 * span + step


class ArrivalClock:
    """Places unstamped messages among stamped ones. Times are integer nanoseconds.

    It counts on from the newest stamp at the speed that the stamps have been running, so it needs
    no agreement between the two clocks, and follows a bag played at any rate.
    """

    def __init__(self, stamp: int, arrival: int, period: int) -> None:
        self.stamp = stamp
        self._arrival = arrival
        self._spacing = period
        self._stamp_span = self._arrival_span = 0.0
        self._paces: deque[float] = deque([1.0], maxlen=_PACES_KEPT)

    def observe(self, stamp: int, arrival: int, spacing: int) -> None:
        """Note a trusted stamp, which came `spacing` after the last one of its source."""
        if stamp > self.stamp:
            self._stamp_span = _lengthen(self._stamp_span, stamp - self.stamp)
            self._arrival_span = _lengthen(self._arrival_span, arrival - self._arrival)
            self._paces.append((arrival - self._arrival) / (stamp - self.stamp))
            self.stamp, self._arrival = stamp, arrival
            self._spacing = spacing or self._spacing

    def is_overdue(self, arrival: int) -> bool:
        """Whether the next stamp should have come by `arrival`."""
        return (arrival - self._arrival) / self.pace() > _OVERDUE * self._spacing

    def is_new(self, arrival: int) -> bool:
        """Whether the newest stamp came so shortly before `arrival` that no pace could matter."""
        if len(self._paces) < 3:  # the pace may yet prove to be anything
            return arrival <= self._arrival
        return arrival - self._arrival < _NEW * self._spacing * min(self.pace(), 1.0)

    def is_nearer(self, arrival: int, following: int) -> bool:
        """Whether the newest stamp tells the time at `arrival` better than one at `following`."""
        return arrival - self._arrival <= following - arrival and not self.is_overdue(arrival)

    def place(self, arrival: int) -> int:
        """Return the data's time at `arrival`, but none past that of the next stamp expected."""
        return self.stamp + min(round((arrival - self._arrival) / self.pace()), self._spacing)

    def pace(self) -> float:
        """Return the arrival time that passes in a unit of the stamps' time.

        A pause misleads the mean, and delivery in batches the median. So real time is assumed,
        except as far as both say otherwise.
        """
        mean = self._arrival_span / self._stamp_span if self._stamp_span else 1.0
        pace = sorted((mean, median(self._paces), 1.0))[1]
        return pace if pace > 0 else 1.0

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
        further than `reach` from the clock, or would be overtaken or left waiting.
        """
        newest = np.maximum.accumulate(np.append(self.stamp, np.where(trusted, stamps, self.stamp)))
        if len(self._paces) < _PACES_KEPT or (np.abs(stamps - newest[:-1])[trusted] > reach).any():
            return None
        # The clock as it is now, and after each stamp that moves it.
        moves = np.diff(newest) > 0
        stamp = np.append(self.stamp, stamps[moves])
        arrival = np.append(self._arrival, arrivals[moves])
        spacing = np.append(self._spacing, spacings[moves])
        steps = np.diff(stamp), np.diff(arrival)
        stamp_span = list(accumulate(steps[0].tolist(), _lengthen, initial=self._stamp_span))
        arrival_span = list(accumulate(steps[1].tolist(), _lengthen, initial=self._arrival_span))
        paces = np.append(self._paces, steps[1] / steps[0])

        times = stamps.copy()
        if not trusted.all():
            mean = np.divide(arrival_span, stamp_span)
            middle = np.sort(sliding_window_view(paces, _PACES_KEPT))[:, _PACES_KEPT // 2]
            pace = np.clip(1.0, np.minimum(mean, middle), np.maximum(mean, middle))
            pace = np.where(pace > 0, pace, 1.0)
            states, came = np.cumsum(moves), arrivals[~trusted]
            at = states[~trusted]
            since = came - arrival[at]
            ahead = since / pace[at]
            if ((ahead > _OVERDUE * spacing[at]) | (np.abs(ahead) > reach)).any():
                return None
            placed = stamp[at] + np.minimum(np.rint(ahead).astype(np.int64), spacing[at])
            waits = patient[~trusted] & (since >= _NEW * spacing[at] * np.minimum(pace[at], 1.0))
            if waits.any():
                if not (
                    trusted[-1] and (trusted | patient).all() and (np.diff(arrivals) >= 0).all()
                ):
                    return None
                following = np.flatnonzero(trusted)[np.cumsum(trusted)[~trusted]]
                then = states[following]
                back = np.rint((came - arrival[then]) / pace[then]).astype(np.int64)
                from_next = np.maximum(stamp[at], stamp[then] + np.minimum(back, spacing[then]))
                placed = np.where(waits & (since > arrivals[following] - came), from_next, placed)
            times[~trusted] = placed
        self.stamp, self._arrival, self._spacing = (int(x[-1]) for x in (stamp, arrival, spacing))
        self._stamp_span, self._arrival_span = stamp_span[-1], arrival_span[-1]
        self._paces = deque(paces[-_PACES_KEPT:].tolist(), maxlen=_PACES_KEPT)
        return times
