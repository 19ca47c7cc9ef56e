"""The time in which no sensor was heard, which leaves no sample to show for it."""

from __future__ import annotations

from typing import NamedTuple

from fault_detection_ros.signals.signal import NANOSECONDS
from fault_detection_ros.signals.timeline import DISORDER, Timeline

_MOST_KEPT = 1000


class Outages(NamedTuple):
    """The arrival times between which sensors were heard, and the nanoseconds lost in between.

    The clock may have been set within a longer gap, so `gaps` keeps its ends and the sample's
    period for a `Timeline` to measure.
    """

    first: int | None = None
    last: int = 0
    between: int = 0
    gaps: tuple[tuple[int, int, int], ...] = ()

    def after(self, first: int, last: int, period: int) -> Outages:
        """Add the next unbroken stretch of data. The sample before it lasted a `period`."""
        if self.first is None:
            return Outages(first, last)
        if abs(first - self.last) > DISORDER and len(self.gaps) < _MOST_KEPT:
            return self._replace(last=last, gaps=(*self.gaps, (self.last, first, period)))
        return self._replace(last=last, between=self.between + max(0, first - self.last - period))

    def seconds(
        self, timeline: Timeline, first: int, last: int, max_gap: float
    ) -> tuple[float, float, float]:
        """Return the seconds lost at the start, in between and at the end of a recording.

        Topics never start and end together, so up to `max_gap` at either end is no loss.
        """
        heard = (first, first) if self.first is None else (self.first, self.last)
        ends = timeline.between(first, heard[0]), timeline.between(heard[1], last)
        before, after = (x / NANOSECONDS * (x > max_gap * NANOSECONDS) for x in ends)
        gaps = sum(max(0, timeline.between(*gap) - period) for *gap, period in self.gaps)
        return before, (self.between + gaps) / NANOSECONDS, after
