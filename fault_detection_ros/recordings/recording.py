"""What every kind of recording offers: a summary, and its signals as a stream of readings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fault_detection_ros.signals.blocks import ReadingBlock, in_blocks
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source

_LATEST = 2**63 - 1


@dataclass(frozen=True)
class TopicSummary:
    """One topic. `rate` is the mean in hertz by arrival, and `fields` are paths of numbers."""

    name: str
    type: str
    messages: int
    rate: float | None
    fields: tuple[str, ...]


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
    """Counts arrival times and keeps their extremes."""

    def __init__(self) -> None:
        self.count = 0
        self.first = _LATEST
        self.last = -_LATEST

    def add(self, time: int) -> None:
        """Count one arrival."""
        self.count += 1
        self.first = min(self.first, time)
        self.last = max(self.last, time)

    @property
    def span(self) -> Span | None:
        """From the earliest arrival to the latest, if there was any."""
        return Span(self.first, self.last) if self.count else None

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
    the start of the recording, by arrival time.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.complete = True
        self.warnings: list[str] = []
        #: The signals for which a cell that is not a number is missing, and no error.
        self.lenient: set[str] = set()
        #: The earliest and latest time of the part last read, whichever topics or cells it holds.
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

    def _explain_emptiness(self, what: str, start: float | None, end: float | None) -> str:
        text = f"{self.name} has no {what}"
        if start is not None or end is not None:
            until = "its end" if end is None else f"{end:g} s"
            text += f" from {start or 0:g} s to {until}. Choose another part with --start and --end"
        return f"{text}.{self._explain_loss()}"

    def _explain_loss(self) -> str:
        """Return what to add to an error, which would otherwise hide damage that may explain it."""
        return "" if self.complete else f" It is incomplete: {'; '.join(self.warnings)}."
