"""A PX4 log as a recording."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError, count, prefixed, suggest
from fault_detection_ros.recordings.recording import Recording, Span, Summary, TopicSummary
from fault_detection_ros.recordings.ulog.log import Instance, Log, load_log
from fault_detection_ros.signals.blocks import BLOCK, ReadingBlock
from fault_detection_ros.signals.fields import explain_absence
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source

_MICROSECOND = 1000
_LATEST_TIMESTAMP = 2**63 // _MICROSECOND
# Where PX4's bridge puts a topic on the ROS graph, so that one monitor file serves for both.
_BRIDGED = re.compile(r"(?:.*/)?fmu/(?:out|in)/(\w+?)(?:_v\d+)?")


class _Stream(NamedTuple):
    """The messages that a source takes: their places in its topic's fields, and their times."""

    places: Array
    times: Array
    fields: Sequence[Array]


class UlogRecording(Recording):
    """A ULog file. Instance N of a topic is `topic_N`, as with `ulog2csv`, and 0 is `topic` too."""

    def __init__(self, path: Path, name: str) -> None:
        super().__init__(name)
        with prefixed(f"{name} "):
            log = load_log(path)
        if log.damage:
            self.report_loss(log.damage)
        if not log.instances:
            raise InputError(self._explain_emptiness("messages", None, None))
        if log.dropouts:
            lost = f"{sum(log.dropouts) / 1000:g} s in {count(len(log.dropouts), 'dropout')}"
            self.warn(f"the logger could not keep up, and lost {lost}")
        self._numbered = {f"{each.topic}_{each.number}": each for each in log.instances}
        self._topics = {
            numbered if each.number or each.topic in self._numbered else each.topic: each
            for numbered, each in self._numbered.items()
        }
        self._whole = self.extent = _logged_span(log)
        self._progress = 0.0

    @property
    def progress(self) -> float:
        """The share of the selected messages that has been read."""
        return self._progress

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Show each instance of a topic as a topic."""
        span, topics = self._select(start, end), []
        for name, instance in self._topics.items():
            times = self._times(instance)
            times = times[(span.first <= times) & (times <= span.last)]
            seconds = int(np.ptp(times)) / NANOSECONDS if len(times) else 0
            rate = (len(times) - 1) / seconds if seconds else None
            fields = tuple(instance.fields)
            topics.append(TopicSummary(name, instance.topic, len(times), rate, fields))
        self._progress = 1.0
        duration = (span.last - span.first) / NANOSECONDS
        return Summary(tuple(topics), duration if duration >= 0 else None)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        """Return one source for each topic and `where`, and a reading for each of its messages."""
        sources, blocks = self.read_blocks(signals, start, end)
        return sources, chain.from_iterable(blocks)

    def read_blocks(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[ReadingBlock]]:
        groups: dict[tuple[str, str, float], dict[str, Signal]] = defaultdict(dict)
        for name, signal in signals.items():
            where = ", ".join(f"{key} is {x}" for key, x in sorted((signal.where or {}).items()))
            groups[self._find_topic(name, signal), where, signal.time_offset][name] = signal
        span, sources, streams = self._select(start, end), [], []
        for (topic, where, offset), group in groups.items():
            source = Source(
                f"{topic} where {where}" if where else topic, tuple(group), False, offset
            )
            stream = self._stream(topic, list(group.values()), span)
            for name, field in zip(group, stream.fields, strict=True):
                if name not in self.lenient and not np.isfinite(field[stream.places]).any():
                    what = f"numbers for {group[name].field} on {source.name}"
                    raise InputError(self._explain_emptiness(what, start, end))
            sources.append(source)
            streams.append(stream)
        return sources, self._blocks(streams)

    def _select(self, start: float | None, end: float | None) -> Span:
        span = Span.select(self._whole.first, start, end)
        self.extent = Span(max(span.first, self._whole.first), min(span.last, self._whole.last))
        self._progress = 0.0
        return self.extent

    def _find_topic(self, name: str, signal: Signal) -> str:
        if signal.topic is None:
            raise InputError(
                f"{self.name} is a PX4 log, and signals.{name} has no topic. "
                "Give it a topic and a field, as inspect lists them."
            )
        bridged = _BRIDGED.fullmatch(signal.topic)
        wanted = bridged[1] if bridged else signal.topic.lstrip("/")
        for topic, instance in self._topics.items():
            if topic == wanted or instance is self._numbered.get(wanted):
                return topic
        raise InputError(
            f"{self.name} has no topic {wanted}. "
            f"{suggest(wanted, self._topics)}{self._explain_loss()}"
        )

    def _stream(self, topic: str, signals: Sequence[Signal], span: Span) -> _Stream:
        instance = self._topics[topic]

        def field(path: str) -> Array:
            if path not in instance.fields:
                absence = explain_absence(topic, path, list(instance.fields))
                raise InputError(f"{self.name}: {absence}")
            return instance.fields[path]

        times = self._times(instance)
        taken = (span.first <= times) & (times <= span.last)
        for path, wanted in (signals[0].where or {}).items():
            values = field(path)
            if isinstance(wanted, str):
                raise InputError(f"{self.name}: {path} on {topic} is a number, not {wanted!r}")
            # A float32 field holds 0.1 only as nearly as it can.
            taken &= values == (values.dtype.type(wanted) if values.dtype.kind == "f" else wanted)
        fields = [field(signal.field or "") for signal in signals]
        return _Stream(np.flatnonzero(taken), times[taken], fields)

    def _times(self, instance: Instance) -> Array:
        """Return nanoseconds. A message stamped outside the log counts from the one before it."""
        times = _nanoseconds(instance.timestamps)
        inside = (self._whole.first <= times) & (times <= self._whole.last)
        latest = np.maximum.accumulate(np.where(inside, np.arange(len(times)), -1))
        return np.where(latest < 0, self._whole.first, times[latest])

    def _blocks(self, streams: Sequence[_Stream]) -> Iterator[ReadingBlock]:
        widths = [len(stream.fields) for stream in streams]
        # A monitor lists its sensors first. Of equal times they go last, after the commands.
        backwards = streams[::-1]
        senders = np.repeat(np.arange(len(streams))[::-1], [len(s.times) for s in backwards])
        places = np.concatenate([stream.places for stream in backwards])
        times = np.concatenate([stream.times for stream in backwards])
        order = np.argsort(times, kind="stable")
        for first in range(0, len(order), BLOCK):
            some = order[first : first + BLOCK]
            values = np.full((len(some), max(widths)), math.nan)
            for source, stream in enumerate(streams):
                own = senders[some] == source
                for column, field in enumerate(stream.fields):
                    values[own, column] = field[places[some[own]]]
            self._progress = (first + len(some)) / len(order)
            stamped = np.ones(len(some), bool)
            yield ReadingBlock(senders[some], times[some], stamped, times[some], values, widths)


def _nanoseconds(timestamps: Array) -> Array:
    return np.minimum(timestamps, np.uint64(_LATEST_TIMESTAMP)).astype(np.int64) * _MICROSECOND


def _logged_span(log: Log) -> Span:
    """Return when the logger ran.

    It begins with the last message of every topic, however old, and that may bear the time of an
    earlier boot. So only the topics that went on are believed.
    """
    repeated = [each for each in log.instances if len(each.timestamps) > 1] or log.instances
    ends = _nanoseconds(np.concatenate([each.timestamps[[0, -1]] for each in repeated]))
    first, last, start = int(ends.min()), int(ends[1::2].max()), log.start * _MICROSECOND
    return Span(start if first < start <= last else first, last)
