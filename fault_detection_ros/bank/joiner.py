"""Joining the reports of a bank's filters by stamp. The caller tells the time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from fault_detection_ros.bank.reports import Report
from fault_detection_ros.filters.unknown_input import Check
from fault_detection_ros.signals.timing import Timing

_LONGEST_QUEUE = 20_000


class Joined(NamedTuple):
    """One sample, with every filter's check of it. That of a filter which gave none is None."""

    report: Report
    checks: list[Check | None]
    afresh: bool


class _Feed:
    """The reports of one filter that wait for the others'."""

    def __init__(self) -> None:
        self.queue: deque[tuple[float, Report]] = deque()
        self.newest = -math.inf
        self.last_report = -math.inf
        self.awaited = True
        #: Another filter has seen time jump back, and this one has not yet.
        self.behind = False
        #: An alarm that came too late for its sample. It still refutes the hypothesis.
        self.late_alarm: Check | None = None


class Joiner:
    """A sample waits for every filter, but for no longer than `patience` seconds.

    A filter that let one down is not waited for again until it has caught up.
    """

    def __init__(self, filters: int, timing: Timing) -> None:
        self._feeds = [_Feed() for _ in range(filters)]
        self._timing = timing
        # A filter may itself hold a sample back for `max_delay`.
        self.patience = timing.max_gap + timing.max_delay
        self._last: float | None = None
        self._jumped = False

    def absent(self, now: float) -> list[int]:
        """Return the filters that are not keeping up, or have said nothing for too long."""
        return [
            index
            for index, feed in enumerate(self._feeds)
            if not feed.awaited or now - feed.last_report > self.patience
        ]

    def push(self, index: int, report: Report, now: float) -> Iterator[Joined]:
        """Take a filter's next report, and yield the samples that are complete."""
        feed, timing = self._feeds[index], self._timing
        stepped_back, feed.newest = report.time < feed.newest, report.time
        feed.last_report = now
        if feed.behind:
            leaders = (other.newest for other in self._feeds if not other.behind)
            feed.behind = not stepped_back and abs(report.time - max(leaders)) > timing.max_gap
        elif stepped_back:
            yield from self.drain(math.inf)
            self._last, self._jumped = None, True
            for other in self._feeds:
                other.behind, other.awaited = other is not feed, True
        if feed.behind or (self._last is not None and report.time < self._last + timing.period / 2):
            if report.check and report.check.ratio > 1:
                feed.late_alarm = report.check
            return
        feed.awaited = True
        feed.queue.append((now, report))
        yield from self.drain(now)

    def drain(self, now: float) -> Iterator[Joined]:
        """Yield the samples that are complete, or have waited long enough."""
        while waiting := [feed.queue for feed in self._feeds if feed.queue]:
            since, first = min((queue[0] for queue in waiting), key=lambda item: item[1].time)
            missing = [feed for feed in self._feeds if feed.awaited and not feed.queue]
            if missing and now - since <= self.patience and max(map(len, waiting)) < _LONGEST_QUEUE:
                return
            for feed in missing:
                feed.awaited = False
            checks = [self._take(feed, first.time) for feed in self._feeds]
            gap = self._last is not None and first.time - self._last > self._timing.max_gap
            afresh, self._jumped, self._last = gap or self._jumped, False, first.time
            yield Joined(first, checks, afresh)

    def _take(self, feed: _Feed, time: float) -> Check | None:
        check, feed.late_alarm = feed.late_alarm, None
        # Nodes that time a sample by its arrival give it slightly different stamps.
        if feed.queue and feed.queue[0][1].time < time + self._timing.period / 2:
            current = feed.queue.popleft()[1].check
            check = check or current
        return check
