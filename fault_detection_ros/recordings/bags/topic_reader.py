"""Turning the stored messages of one topic into readings. Import it under `bag_libraries`."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.recordings.bags.cdr_layout import CdrLayout
from fault_detection_ros.recordings.bags.definitions import Decoder, UndecodableError
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.fields import (
    FieldReader,
    explain_absence,
    header_stamp,
    list_fields,
)
from fault_detection_ros.signals.signal import NANOSECONDS, Reading

# A layout pays for this many messages, of up to this many bytes. A topic seldom has many.
_FEWEST_ALIKE = 16
_LARGEST_LAID_OUT = 4096
_LAYOUTS_TRIED = 4
_EXAMPLES_KEPT = 20


class Part(NamedTuple):
    """Readings, and for each the number of the message that gave it."""

    numbers: Array
    readings: ReadingBlock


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

    def __init__(self, topic: str, paths: Mapping[int, Sequence[str]]) -> None:
        """`paths` holds the field paths of each source, by the source's index."""
        self.topic = topic
        self.undecodable = 0
        self._paths = paths
        self._readers = {source: FieldReader(topic, fields) for source, fields in paths.items()}
        self._unseen = {path for fields in paths.values() for path in fields}
        # Several publishers may share a topic, each with its own joints.
        self._examples: deque[Any] = deque(maxlen=_EXAMPLES_KEPT)

    def __call__(self, decode: Decoder, arrival: int, data: bytes) -> list[Reading]:
        """Return one reading for each source, or none if the message cannot be decoded."""
        try:
            message = self._decode(decode, data)
        except UndecodableError:
            self.undecodable += 1
            return []
        stamp = header_stamp(message)
        readings = [
            Reading(source, stamp, arrival, read(message)) for source, read in self._readers.items()
        ]
        if self._unseen:
            for reading in readings:
                pairs = zip(self._paths[reading.source], reading.values, strict=True)
                self._unseen -= {path for path, value in pairs if math.isfinite(value)}
        return readings

    def read_all(
        self,
        decode: Decoder,
        messages: Sequence[bytes],
        numbers: Array,
        arrivals: Array,
        widths: Sequence[int],
    ) -> Iterator[Part]:
        """Read many messages of one length, decoding as few of them as possible."""
        left, size = np.arange(len(messages)), len(messages[0])
        if len(left) >= _FEWEST_ALIKE and size <= _LARGEST_LAID_OUT:
            table = np.frombuffer(b"".join(messages), np.uint8).reshape(len(left), size)
            for _ in range(_LAYOUTS_TRIED):
                layout = len(left) >= _FEWEST_ALIKE and self._lay_out(decode, messages[left[0]])
                if not layout:
                    break
                fits = layout.fits(table)
                alike, left = left[fits], left[~fits]
                for block in self._read_alike(layout, table[fits], arrivals[alike], widths):
                    yield Part(numbers[alike], block)
                table = table[~fits]
        each = [(i, r) for i in left.tolist() for r in self(decode, int(arrivals[i]), messages[i])]
        if each:
            places, readings = zip(*each, strict=True)
            yield Part(numbers[list(places)], ReadingBlock.of(readings, widths))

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
        for read in self._readers.values():
            read(message)  # a wrong field is explained from the message, not from its mirror
        return CdrLayout(data, message, decode.store.fielddefs)

    def _read_alike(
        self, layout: CdrLayout, table: Array, arrivals: Array, widths: Sequence[int]
    ) -> Iterator[ReadingBlock]:
        rows, stamped = len(table), header_stamp(layout.places) is not None
        stamps = np.zeros(rows, np.int64)
        if stamped:
            stamp = layout.places.header.stamp
            sec, nanosec = (layout.read(table, at) for at in (stamp.sec, stamp.nanosec))
            stamps = sec.astype(np.int64) * NANOSECONDS + nanosec.astype(np.int64)
        for source, read in self._readers.items():
            values = np.full((rows, max(widths)), math.nan)
            for column, place in enumerate(read(layout.places)):
                if not math.isnan(place):
                    values[:, column] = layout.read(table, int(place))
                if self._unseen and np.isfinite(values[:, column]).any():
                    self._unseen.discard(self._paths[source][column])
            sources = np.full(rows, source)
            yield ReadingBlock(sources, stamps, np.full(rows, stamped), arrivals, values, widths)

    def check_numbers_came(self) -> None:
        """Refuse a field that never gave a number, since watching nothing finds no faults."""
        if not self._examples:
            raise InputError(
                f"{self.topic} has {count(self.undecodable, 'message')}, and none fits the "
                "definition of its type. Give the .msg files it was recorded with by --msg-path."
            )
        if not self._unseen:
            return
        path = min(self._unseen)
        fields = list(dict.fromkeys(f for message in self._examples for f in list_fields(message)))
        if path in fields:
            raise InputError(
                f"{self.topic} gives no number for {path}: in every message it is NaN, infinite "
                "or marked as absent by a covariance of -1. Choose another field."
            )
        raise InputError(explain_absence(self.topic, path, fields))
