"""Reading a ROS 1 bag. Import it under `bag_libraries`."""

from __future__ import annotations

import copy
import io
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np
from rosbags.rosbag1 import Reader
from rosbags.rosbag1.reader import IndexData

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.storage.storage import (
    EVERYWHERE,
    Channel,
    Storage,
    Stored,
    absolute_topic,
)
from fault_detection_ros.recordings.recording import Span


class Ros1Storage(Storage):
    """A ROS 1 bag. It is read by its index, so the places asked for come by arrival."""

    def __init__(self, path: Path, name: str, report_loss: Callable[[str], None]) -> None:
        super().__init__(path, name, report_loss)
        self._reader = Reader(path)
        # Damage surfaces from rosbags as any error of its own, of `struct` or of a decompressor.
        try:
            self._reader.open()
        except Exception as error:  # noqa: BLE001
            raise InputError(
                f"{name} is a ROS 1 bag that cannot be opened ({error}). "
                "If it was cut short, run `rosbag reindex` on a copy."
            ) from None
        for link in self._reader.connections:
            topic = absolute_topic(link.topic)
            self.channels[link.id] = Channel(topic, link.msgtype, "ros1", link.msgdef.data)

    def arrivals(self) -> Iterator[tuple[Array, Array]]:
        """Yield them from the index."""
        entries = [entry for index in self._reader.indexes.values() for entry in index]
        if entries:
            places = np.fromiter(map(_place, entries), np.int64)
            order = np.argsort(places)
            yield places[order], np.fromiter((entry.time for entry in entries), np.int64)[order]

    def topic_arrivals(self) -> Iterator[tuple[str, int]]:
        """Yield them from the index."""
        indexes = self._reader.indexes.items()
        for _, key, time in sorted((_place(e), k, e.time) for k, index in indexes for e in index):
            yield self.channels[key].topic, time

    def messages(
        self, topics: Collection[str] | None, span: Span, places: range = EVERYWHERE
    ) -> Iterator[Stored]:
        """Yield the messages of `topics`, up to any damage."""
        wanted = self._wanted(topics)
        links = [link for link in self._reader.connections if link.id in wanted]
        if not links:  # rosbags would take this to mean all.
            return
        try:
            reader = restricted(self._reader, places)
            for link, time, data in reader.messages(links, span.first, span.last + 1):
                yield wanted[link.id], time, data
        except Exception:  # noqa: BLE001
            self._report_damage("damaged")

    def close(self) -> None:
        """Close the file."""
        self._reader.close()


def restricted(reader: Reader, places: range) -> Reader:
    """Return a view of an open reader, which has only the messages at some places."""
    if places == EVERYWHERE:
        return reader
    view = copy.copy(reader)
    view.current_chunk = (-1, io.BytesIO())  # each closes its own
    view.indexes = {
        key: [entry for entry in index if _place(entry) in places]
        for key, index in reader.indexes.items()
    }
    return view


def _place(entry: IndexData) -> int:
    # An offset counts unpacked bytes, which may be many more than the chunk takes in the file.
    return int(entry.chunk_pos << 16) + int(entry.offset)
