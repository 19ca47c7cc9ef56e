"""Measuring how far the stamps of one topic run ahead of another's, and correcting them."""

from __future__ import annotations

import dataclasses
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from statistics import median
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source
from fault_detection_ros.signals.timing import Timing

# One message of each source is noted in each such interval of arrival, and so many are kept.
_INTERVAL = NANOSECONDS // 2
_KEPT = 16
# An offset is steady if so many notes or more have their middle half within this share of it.
_FEWEST = 5
_STEADY = 0.5
# The notes are judged in rounds, as they are renewed. An offset that shows in so many has lasted.
_LASTING = 2
# Seconds: the least offset that is measured, and the most by which a synchronised topic is late.
_LEAST = 0.02
_PROMPT = 0.05
# A delay in transport of less than this many seconds is too usual to be worth a warning.
_USUAL_DELAY = 0.09
# Stamps beyond this are garbage, and could overflow if they were moved.
_FARTHEST = 2**62

# A time of arrival, and the seconds by which the stamp was ahead of it.
_Note = tuple[int, float]


class ClockOffset(NamedTuple):
    """The seconds by which a source's stamps `lead` those of messages that arrive with its own.

    It is `certain` if they lie in the receiver's future, which no delay in transport can explain.
    """

    source: Source
    reference: str
    lead: float
    certain: bool

    @property
    def time_offset(self) -> float:
        """The source's `time_offset` that would remove it."""
        return round(self.source.time_offset - self.lead, 2) + 0.0

    def describe(self) -> str:
        """Say what was seen, and how to mend it."""
        keys = (f"signals.{name}.time_offset: {self.time_offset}" for name in self.source.signals)
        side = "ahead of" if self.lead > 0 else "behind"
        mend = "Synchronise" if self.certain else "Unless that is delay in transport, synchronise"
        return (
            f"{self.source.name} is stamped {abs(self.lead):.2f} s {side} {self.reference}, which "
            f"can raise false alarms. {mend} the clocks, or set {' and '.join(keys)}"
        )

    @property
    def unusual(self) -> bool:
        """Whether it is more than an ordinary delay in transport."""
        return self.certain or abs(self.lead) >= _USUAL_DELAY


class TimeShift:
    """Adds each source's `time_offset` to its stamps, or to its arrivals where it has none.

    A stamp of zero stands for none, unless the arrival is zero too, as in a table's first row. So
    a true stamp that ends up at zero is put a nanosecond later.
    """

    def __init__(self, sources: Sequence[Source], timing: Timing) -> None:
        self._stamps = [round(source.time_offset * NANOSECONDS) for source in sources]
        # More than `max_gap` is the error of another clock. In an arrival it would be a jump.
        limit = timing.max_gap * NANOSECONDS
        self._arrivals = [shift if abs(shift) <= limit else 0 for shift in self._stamps]
        self._idle = not any(self._stamps)
        #: By source, the unstamped readings to whose arrival nothing was added.
        self.unmoved = Counter[int]()

    def readings(self, readings: list[Reading]) -> list[Reading]:
        """Return the readings with their times corrected."""
        return readings if self._idle else [self._shifted(reading) for reading in readings]

    def block(self, block: ReadingBlock) -> ReadingBlock:
        """Do the same for a block."""
        if self._idle:
            return block
        stamped = block.stamped & ((block.stamps != 0) | (block.arrivals == 0))
        stamps = _moved(block.stamps, np.array(self._stamps)[block.sources] * stamped)
        arrivals = _moved(block.arrivals, np.array(self._arrivals)[block.sources] * ~stamped)
        stamps[stamped & (stamps == 0)] = 1
        self.unmoved.update(i for i in block.sources[~stamped].tolist() if not self._arrivals[i])
        return dataclasses.replace(block, stamps=stamps, arrivals=arrivals)

    def _shifted(self, reading: Reading) -> Reading:
        source, stamp, arrival, values = reading
        if stamp is not None and (stamp or not arrival):
            stamp = stamp + self._stamps[source] * (-_FARTHEST < stamp < _FARTHEST) or 1
        else:
            self.unmoved[source] += not self._arrivals[source]
            arrival += self._arrivals[source] * (-_FARTHEST < arrival < _FARTHEST)
        return Reading(source, stamp, arrival, values)


def _moved(times: Array, shifts: Array) -> Array:
    return times + shifts * ((times > -_FARTHEST) & (times < _FARTHEST))


class OffsetMeter:
    """Compares each source's lead, its stamps less its arrivals, with that of the others.

    Leads are compared at equal times of arrival, so the receiver's clock may be another, and may
    drift or run at any speed. The reference is the source that agrees best with that clock.
    """

    def __init__(self, sources: Sequence[Source], timing: Timing) -> None:
        self._sources, self._max_gap = sources, timing.max_gap
        self._least = max(_LEAST, timing.period / 2)
        self._intervals = [-1] * len(sources)
        self._notes = [deque[_Note](maxlen=_KEPT) for _ in sources]
        self._round = self._rounds = 0
        # By source, the offsets that the last few rounds to show one have shown.
        self._seen: dict[int, list[ClockOffset]] = {}

    def push(self, reading: Reading) -> None:
        """Take a reading as it was sent, before any `time_offset`."""
        source, stamp, arrival, _ = reading
        if stamp and arrival // _INTERVAL != self._intervals[source]:
            self._note(source, stamp, arrival)

    def push_block(self, block: ReadingBlock) -> None:
        """Do as `push` does for each reading."""
        (places,) = np.nonzero(block.stamped & (block.stamps != 0))
        places = places[np.argsort(block.sources[places], kind="stable")]
        sources, intervals = block.sources[places], block.arrivals[places] // _INTERVAL
        first = (np.diff(sources, prepend=-1) != 0) | (np.diff(intervals, prepend=0) != 0)
        places = np.sort(places[first])
        columns = (each[places].tolist() for each in (block.sources, block.stamps, block.arrivals))
        for source, stamp, arrival in zip(*columns, strict=True):
            if arrival // _INTERVAL != self._intervals[source]:
                self._note(source, stamp, arrival)

    def offsets(self, *, lately: bool = False) -> list[ClockOffset]:
        """Return the steady offsets under `max_gap` that there were, or else those of late."""
        now = self._measure()
        if lately:
            return list(now.values())
        found = []
        for index in sorted(self._seen.keys() | now.keys()):
            seen = self._seen.get(index, []) + ([now[index]] if index in now else [])
            if len(seen) >= min(_LASTING, self._rounds):  # one slow spell is no offset
                found.append(sorted(seen, key=attrgetter("lead"))[len(seen) // 2])
        return found

    def _note(self, source: int, stamp: int, arrival: int) -> None:
        interval = arrival // _INTERVAL
        if interval // _KEPT != self._round:
            self._round = interval // _KEPT
            self._rounds += any(len(notes) == _KEPT for notes in self._notes)
            for index, offset in self._measure().items():
                self._seen[index] = [*self._seen.get(index, [])[-_LASTING - 1 :], offset]
        if interval < self._intervals[source]:  # the receiver's clock was set back
            self._notes[source].clear()
        self._intervals[source] = interval
        self._notes[source].append((arrival, (stamp - arrival) / NANOSECONDS))

    def _measure(self) -> dict[int, ClockOffset]:
        """Return by source the offsets that the notes show."""
        recent = max(self._intervals) - _KEPT
        leads = {
            index: sorted([lead for _, lead in notes])
            for index, notes in enumerate(self._notes)
            if len(notes) >= _FEWEST and self._intervals[index] > recent
        }
        extremes = [lead for each in leads.values() for lead in (each[0], each[-1])]
        if len(leads) < 2 or max(extremes) - min(extremes) < self._least:
            return {}
        errors = {i: abs(median(each) + self._sources[i].time_offset) for i, each in leads.items()}
        best = min(errors, key=errors.__getitem__)
        reference, found = self._sources[best], {}
        for index in (index for index in leads if index != best):
            source = self._sources[index]
            sent = sorted(_differences(self._notes[index], self._notes[best]))
            if len(sent) < _FEWEST:
                continue
            lead, quarter = (
                median(sent) + source.time_offset - reference.time_offset,
                len(sent) // 4,
            )
            # Where the stamps agreed as sent, `time_offset` stands for a lag that they cannot show.
            apart = self._least <= abs(lead) <= self._max_gap and abs(median(sent)) >= self._least
            if apart and sent[-1 - quarter] - sent[quarter] <= _STEADY * abs(lead):
                certain = errors[best] <= _PROMPT and lead > errors[best] + self._least
                found[index] = ClockOffset(source, reference.name, lead, certain)
        return found


def _differences(notes: Iterable[_Note], reference: Iterable[_Note]) -> Iterator[float]:
    """Yield each lead less the reference's at that time, where the reference's notes span it."""
    times, leads = zip(*reference, strict=True)
    for time, lead in notes:
        if 0 < (after := bisect_right(times, time)) < len(times):
            share = (time - times[after - 1]) / (times[after] - times[after - 1])
            yield lead - leads[after - 1] - share * (leads[after] - leads[after - 1])
