"""CDR as ROS 2 writes it, where rosbags falls short. Import it under `bag_libraries`."""

from __future__ import annotations

from typing import Any

from rosbags.interfaces import Nodetype

from fault_detection_ros.arrays import Array
from fault_detection_ros.recordings.bags.cdr_layout import number_type

#: rosbags has no `wstring`. This type has the same bytes: a count, then 4 for each UTF-16 unit.
WSTRING = "fault_detection_ros/msg/WString"
WSTRING_DEFINITION: Any = (
    [],
    [("units", (Nodetype.SEQUENCE, ((Nodetype.BASE, ("uint32", 0)), 0)))],
)

_HEADER = 4
_ENCODINGS = (b"\0\0", b"\0\1")
# DDS pads a message to a multiple of four bytes.
_PADDING = range(4)


class WideString(str):
    """The class of `WSTRING`: text, as rclpy gives it, with the units that serialise it again."""

    __slots__ = ("units",)
    units: Array

    def __new__(cls, units: Array) -> WideString:
        """Decode the units, or raise `ValueError` if they are not UTF-16."""
        if (units > 0xFFFF).any():
            raise ValueError("not a wstring")
        text = super().__new__(cls, units.astype("<u2").tobytes().decode("utf-16-le", "replace"))
        text.units = units
        return text


def deserialize(store: Any, name: str, data: bytes) -> Any:
    """Return a message. Bytes that are left over must be explained, or the definition is wrong."""
    if not data.startswith(_ENCODINGS):
        raise ValueError("not CDR")
    kind, size = store.get_msgdef(name), len(data) - _HEADER
    read = kind.deserialize_cdr_le if data[1] else kind.deserialize_cdr_be
    message, end = read(data[_HEADER:], 0, kind.cls, store)
    if (
        size - end in _PADDING
        or size - _reserve(store, 0, message, Nodetype.NAME, name) in _PADDING
    ):
        return message
    raise ValueError("the message is longer than its definition")


def _reserve(store: Any, end: int, value: Any, node: Nodetype, detail: Any) -> int:
    """Return `end`, moved on by the room that Fast DDS reserves for a value.

    `serialize_message` returns all of that room, with stray bytes in what was not used. The
    estimate aligns the elements of an empty array, and gives a `wstring` a terminator. Neither
    is written.
    """
    if node == Nodetype.NAME:
        for field, description in store.get_msgdef(detail).fields:
            end = _reserve(store, end, getattr(value, field), *description)
        return end + 4 * (detail == WSTRING)
    if node == Nodetype.BASE:
        if detail[0] == "string":
            return end + -end % 4 + 4 + len(value.encode()) + 1
        size = number_type(detail[0]).itemsize
        return end + -end % size + size
    if node == Nodetype.SEQUENCE:
        end += -end % 4 + 4
    if not isinstance(value, list):
        return int(end + -end % value.itemsize + value.nbytes)
    for element in value:
        end = _reserve(store, end, element, *detail[0])
    return end
