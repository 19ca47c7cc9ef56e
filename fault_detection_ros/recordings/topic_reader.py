"""Turning the stored messages of one topic into readings. Import it under `bag_libraries`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.recordings.definitions import Decoder, UndecodableError
from fault_detection_ros.signals.fields import FieldReader, header_stamp, list_fields
from fault_detection_ros.signals.signal import Reading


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
        self._example: Any = None

    def __call__(self, decode: Decoder, arrival: int, data: bytes) -> list[Reading]:
        """Return one reading for each source, or none if the message cannot be decoded."""
        try:
            message = self._example = decode(data)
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

    def check_numbers_came(self) -> None:
        """Refuse a field that never gave a number, since watching nothing finds no faults."""
        if self._example is None:
            raise InputError(
                f"{self.topic} has {count(self.undecodable, 'message')}, and none fits the "
                "definition of its type. Give the .msg files it was recorded with by --msg-path."
            )
        if not self._unseen:
            return
        path = min(self._unseen)
        if path in list_fields(self._example):
            raise InputError(
                f"{self.topic} gives no number for {path}: in every message it is NaN, infinite "
                "or marked as absent by a covariance of -1. Choose another field."
            )
        raise InputError(FieldReader(self.topic, [path]).explain_absence(path, self._example))
