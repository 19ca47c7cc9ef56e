"""What every kind of recording offers: a summary, and its signals as a stream of readings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

from fault_detection_ros.signals.blocks import ReadingBlock, in_blocks
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source
from fault_detection_ros.signals.timeline import Timeline

T = TypeVar("T")

_SETS_NAMED = 3
_LATEST = 2**63 - 1


@dataclass(frozen=True)
class TopicSummary:
    """One topic. `rate` is the mean in hertz by arrival, and `fields` are paths of numbers.

    `constant` are those of them that are known to keep one value throughout the part read.
    """

    name: str
    type: str
    messages: int
    rate: float | None
    fields: tuple[str, ...]
    constant: tuple[str, ...] = ()


@dataclass(frozen=True)
class Summary:
    """What a recording holds. `duration` is in seconds."""

    topics: tuple[TopicSummary, ...]
    duration: float | None

    @property
    def messages(self) -> int:
        """The number of stored messages, whether or not they can be decoded."""
        return sum(topic.messages for topic in self.topics)


class Span(NamedTuple):
    """Arrival times in nanoseconds, with both ends included."""

    first: int = -_LATEST
    last: int = _LATEST

    @classmethod
    def select(cls, origin: int, start: float | None, end: float | None) -> Span:
        """Return the span from `start` to `end` seconds after `origin`. None leaves an end open."""

        def after(seconds: float) -> int:
            offset = round(max(-_LATEST, min(seconds * NANOSECONDS, _LATEST)))
            return max(-_LATEST, min(origin + offset, _LATEST))

        return cls(
            -_LATEST if start is None else after(start), _LATEST if end is None else after(end)
        )


class Tally:
    """Counts arrivals, and keeps the extremes of the elapsed times at which they came."""

    def __init__(self) -> None:
        self.count = 0
        self.first = _LATEST
        self.last = -_LATEST

    def add(self, time: int) -> None:
        """Count one arrival."""
        self.count += 1
        if time < self.first:
            self.first = time
        if time > self.last:
            self.last = time

    @property
    def duration(self) -> float | None:
        """Seconds from the earliest arrival to the latest, if there was any."""
        return (self.last - self.first) / NANOSECONDS if self.count else None

    @property
    def rate(self) -> float | None:
        """The mean rate in hertz, if any time passed."""
        return (self.count - 1) / self.duration if self.duration else None


class Recording(ABC):
    """An open bag, PX4 log or CSV file. It may be read any number of times.

    `complete` and `warnings` are final once reading has ended. `start` and `end` are seconds from
    the start of the recording, as its `timeline` counts them.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.complete = True
        self.warnings: list[str] = []
        self.timeline = Timeline()
        #: The signals for which a cell that is not a number is missing, and no error.
        self.lenient: set[str] = set()
        #: Those that are merely on trial, so that a bag need have no number for them at all.
        self.spare: set[str] = set()
        #: The arrival times at the start and end of the part last read, whatever it holds.
        self.extent = Span(0, 0)

    @property
    @abstractmethod
    def progress(self) -> float:
        """How far the present reading has come, from 0 to 1. Any thread may poll it."""

    @abstractmethod
    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Count what is stored, and find the fields that a signal could read."""

    @abstractmethod
    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        """Return the sources of `signals`, and their raw readings in order of arrival.

        Some mistakes, such as a misspelt joint, show only at the end, so the iterator too may
        raise `InputError`.
        """

    def read_blocks(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[ReadingBlock]]:
        """Return what `read` does, with the readings in blocks."""
        sources, readings = self.read(signals, start, end)
        return sources, in_blocks(readings, sources)

    def warn(self, text: str) -> None:
        """Add a warning, once however often the recording is read."""
        if text not in self.warnings:
            self.warnings.append(text)

    def report_loss(self, text: str) -> None:
        """Warn that a part of the recording could not be read."""
        self.complete = False
        self.warn(text)

    def _within(
        self, timed: Iterable[tuple[int, T]], start: float | None, end: float | None
    ) -> Iterator[tuple[int, T]]:
        """Yield the chosen part of all that is stored, and keep `timeline` and `extent`."""
        self.timeline = Timeline()
        add, (first, last) = self.timeline.add, Span.select(0, start, end)
        earliest, latest, begins, ends = _LATEST, -_LATEST, 0, 0
        for item in timed:
            if first <= (elapsed := add(item[0])) <= last:
                if elapsed < earliest:
                    earliest, begins = elapsed, item[0]
                if elapsed >= latest:
                    latest, ends = elapsed, item[0]
                yield item
        self.extent = Span(begins, ends)

    def _warn_of_clock_sets(self) -> None:
        sets = list(pairwise(self.timeline.stretches))
        for old, new in sets[:_SETS_NAMED]:
            step, at = (x / NANOSECONDS for x in (old.offset - new.offset, old.last + old.offset))
            self.warn(
                f"the clock was set {'back' if step < 0 else 'forwards'} by {abs(step):.4g} s, "
                f"{at:.1f} s into the recording. That step does not count as time"
            )
        if len(sets) > _SETS_NAMED:
            self.warn(f"the clock was set {len(sets)} times in all")

    def _explain_emptiness(self, what: str, start: float | None, end: float | None) -> str:
        text = f"{self.name} has no {what}"
        if start is not None or end is not None:
            until = "its end" if end is None else f"{end:g} s"
            text += f" from {start or 0:g} s to {until}. Choose another part with --start and --end"
        return f"{text}.{self._explain_loss()}"

    def _explain_loss(self) -> str:
        """Return what to add to an error, which would otherwise hide damage that may explain it."""
        return "" if self.complete else f" It is incomplete: {'; '.join(self.warnings)}."
