"""The time in which no sensor was heard, which leaves no sample to show for it."""

from __future__ import annotations

from typing import NamedTuple

from fault_detection_ros.signals.signal import NANOSECONDS

# A longer step is a clock being set, as when a robot that booted in 1970 learns the date.
_LONGEST = 365 * 86_400 * NANOSECONDS


class Outages(NamedTuple):
    """The arrival times between which sensors were heard, and the nanoseconds lost in between."""

    first: int | None = None
    last: int = 0
    newest: int = 0
    between: int = 0

    def after(self, first: int, last: int, period: int) -> Outages:
        """Add the next unbroken stretch of data. The sample before it lasted a `period`."""
        if self.first is None:
            return Outages(first, last, last)
        lost = self.between + _lost(self.newest + period, first)
        return Outages(min(self.first, first), max(self.last, last), last, lost)

    def seconds(self, first: int, last: int, max_gap: float) -> tuple[float, float, float]:
        """Return the seconds lost at the start, in between and at the end of a recording.

        Topics never start and end together, so up to `max_gap` at either end is no loss.
        """
        ends = (_lost(first, first if self.first is None else self.first), _lost(self.last, last))
        before, after = (x / NANOSECONDS * (x > max_gap * NANOSECONDS) for x in ends)
        return before, self.between / NANOSECONDS, after


def _lost(start: int, end: int) -> int:
    return end - start if 0 < end - start < _LONGEST else 0
