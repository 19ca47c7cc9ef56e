"""Reading a few numbers from many messages that are laid out alike, without decoding them.

A topic's messages mostly differ in their numbers alone. If their texts and lengths are the same
bytes as those of one decoded example, every number is where the example has it.
"""

from __future__ import annotations

import dataclasses
import struct
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.signals.fields import COVARIANCE, NO_FIX

# Before the fields come four bytes that give the encoding.
_HEADER = 4
# The mark in a covariance or a fix's status stays in the mirror, to hide the same fields there.
_ABSENT = NO_FIX
_ALIASES = {"byte": "int8", "char": "uint8", "octet": "uint8"}


def number_type(name: str) -> np.dtype[Any]:
    """Return NumPy's type for one of ROS."""
    return np.dtype(_ALIASES.get(name, name))


class CdrLayout:
    """Where the numbers are in one serialised message.

    `places` mirrors the message, with each number replaced by its place among the bytes, so
    whatever finds a number in a message finds its place here.
    """

    def __init__(self, data: bytes, message: Any, definitions: Mapping[str, Any]) -> None:
        """Take a message in both forms, and the fields of each type as rosbags describes them."""
        self._data = np.frombuffer(data, np.uint8)
        self._definitions = definitions
        self._order = "<" if data[1] else ">"
        self._end = _HEADER
        self._types: dict[int, np.dtype[Any]] = {}
        self._fixed = [0, 1]
        self._marks: dict[int, bool] = {}
        self.places = self._walk_message(message)

    def fits(self, table: Array) -> Array:
        """Return which rows of bytes, each as long as the example, are laid out as it is."""
        same = (table[:, self._fixed] == self._data[self._fixed]).all(axis=1)
        for place, absent in self._marks.items():
            same &= (self.read(table, place) == _ABSENT) == absent
        return same

    def read(self, table: Array, place: int) -> Vector:
        """Return the number at one place of each row."""
        if place == _ABSENT:
            return np.full(len(table), _ABSENT)
        kind = self._types[place]
        raw = np.ascontiguousarray(table[:, place : place + kind.itemsize]).ravel()
        return raw != 0 if kind.kind == "b" else raw.view(kind)

    def _walk_message(self, message: Any) -> SimpleNamespace:
        places = SimpleNamespace()
        # By position, as a field that is named like a keyword of Python has been renamed.
        fields = zip(dataclasses.fields(message), self._definitions[message.__msgtype__][1])  # noqa: B905
        for field, (_, description) in fields:
            value = getattr(message, field.name)
            mirror = self._walk(value, *description)
            if field.name.endswith(COVARIANCE) and isinstance(value, np.ndarray) and len(value):
                mirror[0] = self._mark(mirror[0], value[0])
            elif field.name == "status" and hasattr(message, "STATUS_NO_FIX"):
                mirror = self._mark(mirror, value) if isinstance(mirror, int) else mirror
            setattr(places, field.name, mirror)
        return places

    def _mark(self, place: int, value: float) -> int:
        self._marks[place] = absent = bool(value == _ABSENT)
        return _ABSENT if absent else place

    def _walk(self, value: Any, node: Nodetype, detail: Any) -> Any:
        if isinstance(value, str):
            # A wstring is a type of its own, with four bytes to a unit.
            length = self._take_length() * (4 if node == Nodetype.NAME else 1)
            self._fixed += range(self._end, self._end + length)
            self._end += length
            return value
        if node == Nodetype.NAME:
            return self._walk_message(value)
        if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            if node == Nodetype.SEQUENCE:
                self._take_length()
            return [self._walk(element, *detail[0]) for element in value]
        kind = number_type(detail[0]).newbyteorder(self._order)  # type: ignore[arg-type]
        place = self._take(kind.itemsize)
        self._types[place] = kind
        return place

    def _take_length(self) -> int:
        place = self._take(4)
        self._fixed += range(place, place + 4)
        return struct.unpack_from(self._order + "I", self._data.data, place)[0]

    def _take(self, size: int) -> int:
        """Return the place of the next number, which is aligned to its own size."""
        place = self._end + (_HEADER - self._end) % size
        self._end = place + size
        return place
