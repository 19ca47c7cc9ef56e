"""Which fields a topic has and which never change. Import it under `bag_libraries`."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any

from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC, Channel
from fault_detection_ros.signals.fields import list_fields, parse_field

# Several publishers may share a topic, each with its own joints, so one message is not enough.
_FIRST_DECODED = 20
_MOST_DECODED = 400
_LARGEST_COMPARED = 4096
_NAMED = re.compile(r"\[(?!\d+\])")
_ANGLE = re.compile(r"(.*\.|)(?:roll|pitch|yaw)")


class FieldSurvey:
    """Finds the fields that are constant in all of a topic's messages, and decodes few of them.

    A field cannot change unless one of its bits does. So it is enough to decode the messages in
    which some bit differs, for the first time, from the first message of the same length.
    """

    def __init__(self, decode: Callable[[Channel, bytes], Any]) -> None:
        """`decode` returns None for a message that cannot be decoded."""
        self.fields: dict[str, None] = {}
        self._decode = decode
        self._decoded = 0
        self._values: dict[str, str] | None = None
        #: By length, the bits that have not changed, and their values.
        self._steady: dict[int, tuple[int, int]] = {}
        self._comparing = True

    @property
    def constant(self) -> tuple[str, ...]:
        """The fields known to be constant."""
        if not (self._values and self._comparing and self._decoded > 1):
            return ()
        return tuple(path for path in self.fields if self._is_constant(path, self._values))

    def add(self, channel: Channel, data: bytes) -> None:
        """Take the topic's next message."""
        if self._comparing and len(data) <= _LARGEST_COMPARED:
            bits = int.from_bytes(data, "little")
            mask, steady = self._steady.get(len(data)) or (-1, -1)
            if bits & mask != steady:
                mask &= ~(bits ^ steady) if steady >= 0 else 256 ** len(data) - 1
                self._steady[len(data)] = mask, bits & mask
                self._comparing = self._decoded < _MOST_DECODED and not data.startswith(ZSTD_MAGIC)
                self._look_at(channel, data)
                return
        else:
            self._comparing = False
        if self._decoded < _FIRST_DECODED:
            self._look_at(channel, data)

    def _is_constant(self, path: str, known: Collection[str]) -> bool:
        if "[0]" in path and path.replace("[0]", "[1]") not in self.fields:
            return False  # It may stand for a long array, of which the rest was not looked at.
        # An angle has no bits of its own, but follows from those of its quaternion.
        if (angle := _ANGLE.fullmatch(path)) and f"{angle[1]}w" in self.fields:
            return all(f"{angle[1]}{axis}" in known for axis in "xyzw")
        return path in known

    def _look_at(self, channel: Channel, data: bytes) -> None:
        self._decoded += 1
        if (message := self._decode(channel, data)) is None:
            self._comparing = False
            return
        listed = list_fields(message)
        self.fields.update(dict.fromkeys(listed))
        # Messages of one length may hold different names, whose bits hide each other's changes.
        if self._values is None:
            self._values = {p: _stored(message, p) for p in listed if not _NAMED.search(p)}
        else:
            self._values = {p: v for p, v in self._values.items() if _stored(message, p) == v}


def _stored(message: Any, path: str) -> str:
    """Return a field as text, in which NaN equals itself."""
    for attribute, index in parse_field(path):
        message = getattr(message, attribute, None)
        if isinstance(index, int):
            message = message[index] if message is not None and index < len(message) else None
    return repr(message)
