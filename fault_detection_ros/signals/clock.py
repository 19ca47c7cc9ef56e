"""Telling the time on the data's clock from the time at which a message arrived."""

from __future__ import annotations


class ArrivalClock:
    """Places unstamped messages among stamped ones. Times are integer nanoseconds.

    It counts on from the newest stamp at the speed that the stamps have been running, so it needs
    no agreement between the two clocks, and follows a bag played at any rate.
    """

    def __init__(self, stamp: int, arrival: int, period: int, max_gap: int) -> None:
        self.stamp = stamp
        self._arrival = arrival
        self._spacing = period
        self._max_gap = max_gap
        self._stamp_span = self._arrival_span = 0.0

    def observe(self, stamp: int, arrival: int, spacing: int) -> None:
        """Note a trusted stamp, which came `spacing` after the last one of its source."""
        if stamp > self.stamp:
            self._stamp_span = 0.95 * self._stamp_span + (stamp - self.stamp)
            self._arrival_span = 0.95 * self._arrival_span + (arrival - self._arrival)
            self.stamp, self._arrival = stamp, arrival
            self._spacing = spacing or self._spacing

    def place(self, arrival: int) -> int:
        """Return the time on the data's clock of a message that arrived at `arrival`."""
        elapsed = arrival - self._arrival
        speed = self._stamp_span / self._arrival_span if self._arrival_span > 0 else 1.0
        ahead = round(elapsed * speed)
        if elapsed > self._max_gap and ahead > 3 * self._spacing:
            return self.stamp + elapsed  # the stamps have stopped
        # Until then, a stall in delivery must not carry time past the next stamp.
        return self.stamp + min(ahead, self._spacing)
