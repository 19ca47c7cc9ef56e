"""Reading a ROS 1 bag. Import it under `bag_libraries`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.storage.storage import (
    Channel,
    Storage,
    Stored,
    absolute_topic,
)
from fault_detection_ros.recordings.recording import Span


class Ros1Storage(Storage):
    """A ROS 1 bag. It is read by its index, so in order of arrival."""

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
        if self._reader.message_count:
            self.span = Span(self._reader.start_time, self._reader.end_time - 1)

    def messages(self, topics: Collection[str] | None, span: Span) -> Iterator[Stored]:
        """Yield the messages of `topics`, up to any damage."""
        wanted = self._wanted(topics)
        links = [link for link in self._reader.connections if link.id in wanted]
        if not links:  # rosbags would take this to mean all.
            return
        try:
            for link, time, data in self._reader.messages(links, span.first, span.last + 1):
                yield wanted[link.id], time, data
        except Exception:  # noqa: BLE001
            self._report_damage("damaged")

    def close(self) -> None:
        """Close the file."""
        self._reader.close()
