"""Telling the time on the data's clock from the time at which a message arrived."""

from __future__ import annotations

from collections import deque
from statistics import median

PACES_KEPT = 9
#: A stamp is overdue after this many of its usual spacings.
OVERDUE = 1.3
#: It is new for this share of its spacing, in real time at the most.
NEW = 0.2


def lengthen(span: float, step: int) -> float:
    """Add a step to a span of time, in which older steps count for less."""
    return 0.95 * span + step


class ArrivalClock:
    """Places unstamped messages among stamped ones. Times are integer nanoseconds.

    It counts on from the newest stamp at the speed that the stamps have been running, so it needs
    no agreement between the two clocks, and follows a bag played at any rate.
    """

    def __init__(self, stamp: int, arrival: int, period: int) -> None:
        self.stamp = stamp
        self._first_arrival = self._arrival = arrival
        self._spacing = period
        self._stamp_span = self._arrival_span = 0.0
        self._paces: deque[float] = deque([1.0], maxlen=PACES_KEPT)

    @property
    def extent(self) -> tuple[int, int]:
        """When the first stamp arrived, and when the newest did."""
        return self._first_arrival, self._arrival

    def observe(self, stamp: int, arrival: int, spacing: int) -> None:
        """Note a trusted stamp, which came `spacing` after the last one of its source."""
        if stamp > self.stamp:
            self._stamp_span = lengthen(self._stamp_span, stamp - self.stamp)
            self._arrival_span = lengthen(self._arrival_span, arrival - self._arrival)
            self._paces.append((arrival - self._arrival) / (stamp - self.stamp))
            self.stamp, self._arrival = stamp, arrival
            self._spacing = spacing or self._spacing

    def is_overdue(self, arrival: int) -> bool:
        """Whether the next stamp should have come by `arrival`."""
        return (arrival - self._arrival) / self.pace() > OVERDUE * self._spacing

    def is_new(self, arrival: int) -> bool:
        """Whether the newest stamp came so shortly before `arrival` that no pace could matter."""
        if len(self._paces) < 3:  # the pace may yet prove to be anything
            return arrival <= self._arrival
        return arrival - self._arrival < NEW * self._spacing * min(self.pace(), 1.0)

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
