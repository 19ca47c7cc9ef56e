"""Where the recorder's clock was set within a bag, and what that makes of `--start` and `--end`."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fault_detection_ros.recordings.bags.storage.storage import (
    EVERYWHERE,
    Channel,
    Storage,
    Stored,
)
from fault_detection_ros.recordings.recording import Span
from fault_detection_ros.signals.signal import NANOSECONDS
from fault_detection_ros.signals.timeline import DISORDER, Timeline

#: A place in a bag is this times the number of the file, plus the place within the file.
FILE_PLACES = 2**48
# A computer with no battery boots with the time at which it was shut down, often hours ago. That
# is far more usual than a recorder that runs for so long with no message on any topic.
_LONGEST_PAUSE = 1800 * NANOSECONDS


class Piece(NamedTuple):
    """The messages of a span among some places. `offset` turns their times into elapsed time."""

    span: Span
    places: range = EVERYWHERE
    offset: int = 0
    #: The part of the span in which the recorder ran.
    extent: Span = Span(0, 0)


class BagClock:
    """The timeline of a bag's files, found from their arrival times."""

    def __init__(
        self, storages: Sequence[Storage], stamp: Callable[[Channel, bytes], int | None]
    ) -> None:
        """`stamp` gives a message's header stamp, if it has one."""
        self._storages, self._stamp = storages, stamp
        self.timeline = Timeline(self._was_set)
        for number, storage in enumerate(storages):
            for places, times in storage.arrivals():
                self.timeline.extend(times, places + number * FILE_PLACES)
        # Only a clock that was set back shows a time twice, so that the place has to tell.
        self._by_place = self.timeline.went_back and self._topics_go_back()
        if self.timeline.went_back and not self._by_place:
            times = np.sort(np.concatenate([t for each in storages for _, t in each.arrivals()]))
            self.timeline = Timeline(self._was_set)
            self.timeline.extend(times, np.zeros_like(times))
        stretches = self.timeline.stretches
        self._origin = stretches[0].first + stretches[0].offset if stretches else 0

    def select(self, start: float | None, end: float | None) -> list[Piece]:
        """Return what lies from `start` to `end` seconds of elapsed time, in order."""
        wanted, stretches = Span.select(0, start, end), self.timeline.stretches
        edges = [EVERYWHERE.start, *(each.place for each in stretches[1:]), EVERYWHERE.stop]
        pieces = []
        for index, stretch in enumerate(stretches):
            offset = stretch.offset - self._origin
            span = Span(*(max(Span().first, min(x - offset, Span().last)) for x in wanted))
            extent = Span(max(stretch.first, span.first), min(stretch.last, span.last))
            if extent.first > extent.last:
                continue
            if self._by_place or len(stretches) == 1:
                pieces.append(Piece(span, range(*edges[index : index + 2]), offset, extent))
            else:
                pieces.append(Piece(extent, EVERYWHERE, offset, extent))
        return pieces

    def elapsed(self, place: int, time: int) -> int:
        """Return the nanoseconds from the start of the bag to a message."""
        stretches = self.timeline.stretches
        where, key = (place, "place") if self._by_place else (time, "first")
        stretch = stretches[max(0, bisect_right(stretches, where, key=attrgetter(key)) - 1)]
        return time + stretch.offset - self._origin

    def around(self, place: int) -> range:
        """Return the places among which a message's arrival time comes only once."""
        return next(piece.places for piece in self.select(None, None) if place in piece.places)

    def messages(self, topics: Collection[str] | None, piece: Piece) -> Iterator[Stored]:
        """Yield a piece's messages of `topics`, or of all for None, in stored order."""
        for number, storage in enumerate(self._storages):
            if places := places_in_file(piece.places, number):
                yield from storage.messages(topics, piece.span, places)

    def _topics_go_back(self) -> bool:
        """Tell a clock that was set back from a script that stored one topic after another."""
        latest: dict[str, int] = {}
        counts: Counter[str] = Counter()
        back = set()
        for storage in self._storages:
            for topic, time in storage.topic_arrivals():
                if time < latest.get(topic, time) - DISORDER // 2:
                    back.add(topic)
                latest[topic] = time
                counts[topic] += 1
        return 2 * sum(counts[topic] for topic in back) >= counts.total()

    def _was_set(self, before: int, after: int) -> bool:
        return after - before > _LONGEST_PAUSE or self._stamps_run_on(before, after)

    def _stamps_run_on(self, before: int, after: int) -> bool:
        """Say whether header stamps show that no time passed between two arrivals.

        Only stamps that agree with the recorder on one side count, as a simulator's stand still
        in a true pause. They are taken a while after the step, when any backlog has cleared.
        """
        early = self._last_stamps(Span(before - DISORDER, before))
        late = self._last_stamps(Span(after, after + DISORDER))
        passed = [
            late[topic][0] - early[topic][0]
            for topic in early.keys() & late.keys()
            if any(abs(stamp - time) <= DISORDER for stamp, time in (early[topic], late[topic]))
        ]
        return any(passed) and all(0 <= each <= 3 * DISORDER for each in passed)

    def _last_stamps(self, span: Span) -> dict[str, tuple[int, int]]:
        last = {stored[0].topic: stored for stored in self.messages(None, Piece(span))}
        return {
            topic: (stamp, time)
            for topic, (channel, time, data) in last.items()
            if (stamp := self._stamp(channel, data))
        }


def places_in_file(places: range, number: int) -> range:
    """Return those of a bag's places that lie in one of its files, as that file counts them."""
    if places == EVERYWHERE:
        return places
    base = number * FILE_PLACES
    if places.stop <= base or places.start >= base + FILE_PLACES:
        return range(0)
    return range(places.start - base, places.stop - base)
