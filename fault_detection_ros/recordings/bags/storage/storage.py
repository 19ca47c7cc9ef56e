"""What the storage formats of bags have in common: channels of serialised messages."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.recordings.recording import Span

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
#: A message's place is a number that rises in stored order.
EVERYWHERE = range(-(2**62), 2**62)
BATCH = 2**14


@dataclass(frozen=True, eq=False)
class Channel:
    """A topic as one file stores it. `definition` is empty where the file embeds none."""

    topic: str
    type: str
    encoding: str
    definition: str = ""
    definition_is_idl: bool = False


# The channel, the arrival time in nanoseconds and the serialised message. A plain tuple is used
# because one is made for every message.
Stored = tuple[Channel, int, bytes]


class Storage(ABC):
    """One file of a bag. Damage is reported and read around, never raised.

    `path` may be an unpacked copy, so messages to the user give `name`.
    """

    def __init__(self, path: Path, name: str, report_loss: Callable[[str], None]) -> None:
        self._path = path
        self._name = name
        self._report_loss = report_loss
        self.channels: dict[int, Channel] = {}

    @abstractmethod
    def arrivals(self) -> Iterator[tuple[Array, Array]]:
        """Yield the places and arrival times of all messages, in batches that are not empty.

        A file with no usable index is read for this, and only then are all its channels known.
        """

    @abstractmethod
    def messages(
        self, topics: Collection[str] | None, span: Span, places: range = EVERYWHERE
    ) -> Iterator[Stored]:
        """Yield the messages of `topics`, or of all for None, in stored order.

        Several of these iterators may be in use at once.
        """

    def topic_arrivals(self) -> Iterator[tuple[str, int]]:
        """Yield the topic and arrival time of each message, in order of place."""
        return ((channel.topic, time) for channel, time, _ in self.messages(None, Span()))

    def close(self) -> None:  # noqa: B027
        """Release whatever stays open between readings."""

    def _wanted(self, topics: Collection[str] | None) -> dict[int, Channel]:
        return {
            key: channel
            for key, channel in self.channels.items()
            if topics is None or channel.topic in topics
        }

    def _report_damage(self, problem: str) -> None:
        self._report_loss(f"{self._name} is {problem}; what could be saved of it was read")


def in_batches(arrivals: Iterable[tuple[int, int]]) -> Iterator[tuple[Array, Array]]:
    """Turn pairs of a place and a time into what `Storage.arrivals` yields."""
    pairs = iter(arrivals)
    while batch := list(islice(pairs, BATCH)):
        table = np.array(batch, np.int64)
        yield table[:, 0], table[:, 1]


def absolute_topic(name: str) -> str:
    """Return a topic's name with the leading slash that some recorders leave out."""
    return name if name.startswith("/") else f"/{name}"


def full_type(name: str) -> str:
    """Return `package/msg/Name` for the short form `package/Name`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
