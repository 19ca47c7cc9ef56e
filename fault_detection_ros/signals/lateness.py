"""Recognising messages that have waited too long, in a queue or on the network."""

from __future__ import annotations

from fault_detection_ros.signals.signal import NANOSECONDS

# A backlog is soon over. Messages that stay late for this long show that a clock has moved.
_LASTING = 3 * NANOSECONDS


class Lateness:
    """Judges one topic by the middleware's times, in nanoseconds. Zero stands for "unknown".

    A backlog comes one topic at a time, so it cannot be aligned, and working through it would
    only add to the lag. Hosts' clocks differ, so transit is measured from the fastest one seen.
    """

    def __init__(self, max_delay: float) -> None:
        self._limit = round(max_delay * NANOSECONDS)
        self._fastest: int | None = None
        self._late_since: int | None = None
        self._last = self._late_transit = 0

    def is_stale(self, sent: int, received: int, now: int) -> bool:
        """Say whether to drop a message. Once dropping, it goes on until the lag is small."""
        queued = now - received if received else 0
        transit = 0
        if sent and received:
            # A clock that moved shifts every transit alike. One that differs shows a new stall.
            lasting = self._late_since is not None and now - self._late_since > _LASTING
            shift = received - sent - self._late_transit
            if (
                self._late_since is None
                or shift < -self._limit
                or (lasting and shift > self._limit)
            ):
                self._late_transit, lasting = received - sent, False
                self._late_since = None if self._late_since is None else now
            if self._fastest is None or lasting:
                self._fastest = received - sent
            # It creeps up by a millisecond a second, to follow clocks that drift apart.
            self._fastest = min(received - sent, self._fastest + max(0, now - self._last) // 1000)
            transit, self._last = received - sent - self._fastest, now
        limit = self._limit if self._late_since is None else self._limit // 10
        if queued + transit <= limit:
            self._late_since = None
        elif self._late_since is None or now - self._late_since > _LASTING:
            self._late_since = now
        return self._late_since is not None
