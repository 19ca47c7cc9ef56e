"""Turning the stored messages of one topic into readings. Import it under `bag_libraries`."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.recordings.bags.cdr_layout import CdrLayout
from fault_detection_ros.recordings.bags.definitions import Decoder, UndecodableError
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.fields import QuaternionAngle, explain_absence, list_fields
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal
from fault_detection_ros.signals.stamp_repair import SHOWN_WITHIN
from fault_detection_ros.signals.stream_reader import StreamReader

# A layout pays for this many messages, of up to this many bytes. A topic seldom has many.
_FEWEST_ALIKE = 16
_LARGEST_LAID_OUT = 4096
_LAYOUTS_TRIED = 8
_EXAMPLES_KEPT = 20
_MOST_PREVIEWED = 2000


class Part(NamedTuple):
    """Readings, and for each the number of the message that gave it and its stamp's `nanosec`."""

    numbers: Array
    readings: ReadingBlock
    nanosec: Array


def merge_parts(parts: Sequence[Part], readers: Iterable[TopicReader]) -> ReadingBlock:
    """Put the readings of a block in order, and do to them what needs that order."""
    # The readings of one message go by source, however each was read.
    keys = [part.numbers * len(part.readings.widths) + part.readings.sources for part in parts]
    block = ReadingBlock.merge([part.readings for part in parts], keys)
    nanosec = np.concatenate([part.nanosec for part in parts])[np.argsort(np.concatenate(keys))]
    streams = {source: each for reader in readers for source, each in reader.streams.items()}
    for source, places in block.by_source():
        stream, stamped = streams[source], block.stamped[places].any()
        overflows = (nanosec[places] >= NANOSECONDS).any()
        for place in places:
            if not (overflows or stream.unwraps or (stamped and not stream.stamps.idle)):
                break
            fraction = int(nanosec[place])
            raw = (int(block.stamps[place]) - fraction) // NANOSECONDS, fraction
            stamp = stream.in_sequence(
                raw if block.stamped[place] else None,
                int(block.arrivals[place]),
                block.values[place],
            )
            block.stamps[place], block.stamped[place] = stamp or 0, stamp is not None
    return block


def find_topic(name: str, topics: Iterable[str]) -> str:
    """Return the stored topic that `name` means. A relative name may lie in any one namespace."""
    known = sorted(topics)
    absolute = name if name.startswith("/") else f"/{name}"
    if absolute in known:
        return absolute
    endings = [topic for topic in known if topic.endswith(absolute) and name != absolute]
    if len(endings) > 1:
        raise InputError(f"has several topics {name}: {', '.join(endings)}. Name one in full.")
    if not endings:
        raise InputError(f"has no topic {name}. {suggest(absolute, known)}")
    return endings[0]


class TopicReader:
    """Reads the fields of every source on one topic, and keeps account of what it could not."""

    def __init__(self, topic: str, signals: Mapping[int, Sequence[Signal]]) -> None:
        """`signals` holds those of each source, by the source's index."""
        self.topic = topic
        self.undecodable = 0
        self._signals = signals
        self.streams = {source: StreamReader(topic, each) for source, each in signals.items()}
        self._unseen = {(i, path) for i, each in self.streams.items() for path in each.paths}
        # Several publishers may share a topic, each with its own joints.
        self._examples: deque[Any] = deque(maxlen=_EXAMPLES_KEPT)

    def __call__(self, decode: Decoder, arrival: int, data: bytes) -> list[Reading]:
        """Return a reading for each source that the next message is of, if it can be decoded."""
        return [
            Reading(i, self.streams[i].in_sequence(stamp, arrival, values), arrival, values)
            for i, stamp, values in self._read(decode, arrival, data)
        ]

    def preview(self, messages: Iterable[tuple[Decoder, int, bytes]]) -> None:
        """Learn from the first messages whether stamps overflow, which the very first may hide."""
        trial, first = TopicReader(self.topic, self._signals), None
        undecided = set(self.streams)
        for decode, arrival, data in islice(messages, _MOST_PREVIEWED):
            first = arrival if first is None else first
            for source, stamp, _, _ in trial(decode, arrival, data):
                stamps = trial.streams[source].stamps
                sound = stamps.idle and arrival - first > NANOSECONDS
                if sound or (stamp is None and not stamps.overflowed):
                    undecided.discard(source)
            if not undecided or abs(arrival - first) > SHOWN_WITHIN:
                break
        for source, stream in trial.streams.items():
            if stream.stamps.overflowed:
                stream.stamps.rewind()
                self.streams[source].stamps = stream.stamps

    def read_all(
        self,
        decode: Decoder,
        messages: Sequence[bytes],
        numbers: Array,
        arrivals: Array,
        widths: Sequence[int],
    ) -> Iterator[Part]:
        """Read many messages of one length, decoding as few as possible, for `merge_parts`."""
        left, size = np.arange(len(messages)), len(messages[0])
        if len(left) >= _FEWEST_ALIKE and size <= _LARGEST_LAID_OUT:
            table = np.frombuffer(b"".join(messages), np.uint8).reshape(len(left), size)
            for _ in range(_LAYOUTS_TRIED):
                layout = len(left) >= _FEWEST_ALIKE and self._lay_out(decode, messages[left[0]])
                if not layout:
                    break
                fits = layout.fits(table)
                alike, left = left[fits], left[~fits]
                yield from self._read_alike(
                    layout, table[fits], numbers[alike], arrivals[alike], widths
                )
                table = table[~fits]
        places, readings, nanosec = [], [], []
        for place, arrival in zip(left.tolist(), arrivals[left].tolist(), strict=True):
            for source, stamp, values in self._read(decode, arrival, messages[place]):
                time = None if stamp is None else stamp[0] * NANOSECONDS + stamp[1]
                places.append(place)
                readings.append(Reading(source, time, arrival, values))
                nanosec.append(stamp[1] if stamp else 0)
        if places:
            yield Part(numbers[places], ReadingBlock.of(readings, widths), np.array(nanosec))

    def _read(
        self, decode: Decoder, arrival: int, data: bytes
    ) -> Iterator[tuple[int, tuple[int, int] | None, list[float]]]:
        try:
            message = self._decode(decode, data)
        except UndecodableError:
            self.undecodable += 1
            return
        for source, stream in self.streams.items():
            if found := stream.read(message, arrival):
                if self._unseen:
                    pairs = zip(stream.paths, found[1], strict=True)
                    self._unseen -= {(source, path) for path, v in pairs if math.isfinite(v)}
                yield source, *found

    def _decode(self, decode: Decoder, data: bytes) -> Any:
        message = decode(data)
        if self._unseen:
            self._examples.append(message)
        return message

    def _lay_out(self, decode: Decoder, data: bytes) -> CdrLayout | None:
        try:
            message = self._decode(decode, data)
        except UndecodableError:
            return None
        if decode.encoding != "cdr" or data.startswith(ZSTD_MAGIC):
            return None
        # A wrong field is explained from the message, not from its mirror.
        for stream in self.streams.values():
            stream.accepts(message)
            stream.find(message)
        return CdrLayout(data, message, decode.store.fielddefs)

    def _read_alike(
        self,
        layout: CdrLayout,
        table: Array,
        numbers: Array,
        arrivals: Array,
        widths: Sequence[int],
    ) -> Iterator[Part]:
        for source, stream in self.streams.items():
            chosen = _choose(stream, layout, table)
            if not chosen.any() or (found := stream.find(layout.places)) is None:
                continue
            rows, times = table if chosen.all() else table[chosen], arrivals[chosen]
            stream.note(layout.places, len(rows), int(times.min()), int(times.max()))
            sec = nanosec = np.zeros(len(rows), np.int64)
            if found.stamp:
                sec, nanosec = (layout.read(rows, at).astype(np.int64) for at in found.stamp)
            values = np.full((len(rows), max(widths)), math.nan)
            for column, place in enumerate(found.values):
                values[:, column] = _column(layout, rows, place)
                if self._unseen and np.isfinite(values[:, column]).any():
                    self._unseen.discard((source, stream.paths[column]))
            sources, stamped = np.full(len(rows), source), np.full(len(rows), bool(found.stamp))
            block = ReadingBlock(
                sources, sec * NANOSECONDS + nanosec, stamped, times, values, widths
            )
            yield Part(numbers[chosen], block, nanosec)

    def warnings(self) -> list[str]:
        """Return a sentence for each kind of flaw in each stream."""
        return [text for stream in self.streams.values() for text in stream.warnings()]

    def check_numbers_came(self, spare: Collection[tuple[int, str]] = ()) -> None:
        """Refuse a field that never gave a number, since watching nothing finds no faults.

        The `spare` fields, each after its source, may do so.
        """
        if not self._examples:
            raise InputError(
                f"{self.topic} has {count(self.undecodable, 'message')}, and none fits the "
                "definition of its type. Give the .msg files it was recorded with by --msg-path."
            )
        if not (unseen := self._unseen.difference(spare)):
            return
        source, path = min(unseen)
        stream = self.streams[source]
        fields = list(dict.fromkeys(f for message in self._examples for f in list_fields(message)))
        if not stream.received:
            mend = "Correct `where` or `field`." if stream.matches else suggest(path, fields)
            raise InputError(f"{stream.explain_silence()}. {mend}")
        if stream.lacks_fix:
            raise InputError(f"{self.topic} gives no number for {path}: it never has a fix.")
        if path in fields:
            raise InputError(
                f"{self.topic} gives no number for {path}: in every message it is NaN, infinite, "
                "of a zero quaternion, or marked as absent by a covariance of -1. "
                "Choose another field."
            )
        raise InputError(explain_absence(self.topic, path, fields))


def _choose(stream: StreamReader, layout: CdrLayout, table: Array) -> Array:
    """Return which rows pass a stream's `where`. They share their texts, but not their numbers."""
    chosen = np.ones(len(table), bool)
    for match in stream.matches:
        found = match.find(layout.places)
        if isinstance(found, float):
            values, places = np.unique(layout.read(table, int(found)), return_inverse=True)
            chosen &= np.array([match.accepts(float(value)) for value in values])[places]
        else:
            chosen &= match.accepts(found)
    return chosen


def _column(layout: CdrLayout, table: Array, place: float | QuaternionAngle) -> Vector | float:
    if isinstance(place, float):
        return place if math.isnan(place) else layout.read(table, int(place))
    # One at a time, since NumPy's arctan2 may round otherwise than the live node's.
    parts = zip(*(layout.read(table, int(at)).tolist() for at in place[1:]), strict=True)
    return np.array([QuaternionAngle(place.angle, *each).value() for each in parts])
