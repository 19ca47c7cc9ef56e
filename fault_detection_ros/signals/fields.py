"""Reading numbers from a message by path. Works alike on rclpy and rosbags messages."""

from __future__ import annotations

import dataclasses
import math
import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.errors import InputError, suggest

_STEP = re.compile(r"([A-Za-z_]\w*)(?:\[([^\[\]]+)\])?(?:\.(?=.)|$)", re.ASCII)
_LONGEST_LISTED = 16

#: By the convention of sensor_msgs/Imu, an array with this ending that begins with -1 means that
#: the sensor gives no such data.
COVARIANCE = "_covariance"


class Step(NamedTuple):
    """One part of a field path: an attribute, then perhaps an element by index or by name."""

    attribute: str
    key: int | str | None


def parse_field(path: str) -> tuple[Step, ...]:
    """Split a path such as `points[0].positions[elbow]` into its steps."""
    steps: list[Step] = []
    position = 0
    while position < len(path) or not steps:
        match = _STEP.match(path, position)
        if match is None:
            raise InputError(
                f"{path!r} is not a path such as twist.angular.z, data[2] or velocity[wheel_left]"
            )
        key = match[2]
        steps.append(Step(match[1], int(key) if key and key.isdecimal() else key))
        position = match.end()
    return tuple(steps)


def header_stamp(message: Any) -> int | None:
    """Return the message's header stamp in nanoseconds, or None if it has none."""
    try:
        stamp = message.header.stamp
        return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
    except AttributeError:
        return None


class FieldReader:
    """Reads several fields from each message of one topic.

    A field that the type cannot have raises `InputError`. One that this message happens to lack,
    such as a joint or an element of a short array, is NaN.
    """

    def __init__(self, topic: str, paths: Sequence[str]) -> None:
        self._topic = topic
        self._paths = [(path, parse_field(path)) for path in paths]

    def __call__(self, message: Any) -> list[float]:
        values = []
        for path, steps in self._paths:
            try:
                values.append(_follow(message, steps))
            except LookupError:
                values.append(math.nan)
            except (AttributeError, TypeError):
                raise InputError(explain_absence(self._topic, path, list_fields(message))) from None
        return values


def explain_absence(topic: str, path: str, fields: Sequence[str]) -> str:
    """Say that a topic gives no number for `path`, and name the nearest of the fields that do."""
    return f"{topic} has no numeric field {path}. {suggest(path, fields)}"


def list_fields(message: Any) -> list[str]:
    """Return the paths of the numbers in a message. A long array is shown by its first element."""
    return list(_walk(message, "", message))


def _follow(message: Any, steps: tuple[Step, ...]) -> float:
    value = message
    for attribute, key in steps:
        parent, value = value, getattr(value, attribute)
        covariance: Any = getattr(parent, attribute + COVARIANCE, None)
        if hasattr(covariance, "__len__") and len(covariance) and covariance[0] == -1:
            return math.nan
        if isinstance(value, str):
            raise TypeError
        if isinstance(key, str):
            names = element_names(value, parent, message)
            if names is None:
                raise TypeError
            if key not in names:
                return math.nan
            value = value[names.index(key)]
        elif key is not None:
            if isinstance(value, np.generic):
                raise TypeError
            value = value[key]
    if type(value) is float:
        return value
    if not _is_number(value):
        raise TypeError
    return float(value[0] if isinstance(value, bytes) else value)


def _is_number(value: object) -> bool:
    # rclpy gives a `byte` field as a bytes object of length one.
    return isinstance(value, (numbers.Real, np.bool_)) or (
        isinstance(value, bytes) and len(value) == 1
    )


def element_names(array: Any, parent: Any, root: Any) -> list[str] | None:
    """Return the names of an array's elements, from a list of joint names beside or above it."""
    for owner in (parent, root):
        for attribute in ("name", "joint_names"):
            names = getattr(owner, attribute, None)
            if isinstance(names, (list, tuple)) and names is not array:
                return list(names)
    return None


def _attributes(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        # rosbags lists constants, which are upper case, and its own `__msgtype__` as fields.
        names = (field.name for field in dataclasses.fields(message))
        hidden = ("__msgtype__", "structure_needs_at_least_one_member")
        return [name for name in names if not name.isupper() and name not in hidden]
    return []


def _walk(message: Any, prefix: str, root: Any) -> Iterator[str]:
    for attribute in _attributes(message):
        value, path = getattr(message, attribute), prefix + attribute
        if attribute == "header" or isinstance(value, str):
            continue
        if _is_number(value):
            yield path
        elif hasattr(value, "__len__"):
            keys: Sequence[object] = range(len(value) if len(value) <= _LONGEST_LISTED else 1)
            names = element_names(value, message, root)
            if names and len(names) == len(value) and _is_number(value[0]):
                keys = names
            for key, element in zip(keys, value, strict=False):
                if _is_number(element):
                    yield f"{path}[{key}]"
                else:
                    yield from _walk(element, f"{path}[{key}].", root)
        else:
            yield from _walk(value, f"{path}.", root)
