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
#: The `status.status` of a NavSatFix that holds no position.
NO_FIX = -1
_POSITION = frozenset({"latitude", "longitude", "altitude", "position_covariance"})

ANGLES = ("roll", "pitch", "yaw")
# A quaternion whose squared norm is below this was never filled in.
_ZERO = 1e-12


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


def named_step(steps: Sequence[Step]) -> int | None:
    """Return the place of the first step that chooses a joint or frame by name, if any does."""
    return next((place for place, step in enumerate(steps) if isinstance(step.key, str)), None)


class NoFixError(LookupError):
    """A position was asked of a satellite receiver that has none."""


class QuaternionAngle(NamedTuple):
    """An angle about the fixed axes x, y or z, as REP 103 and tf2's `getRPY` have them."""

    angle: str
    x: float
    y: float
    z: float
    w: float

    def value(self) -> float:
        """Return it in radians, whatever the quaternion's sign and length. A zero one gives NaN."""
        angle, x, y, z, w = self
        squared_norm = w * w + x * x + y * y + z * z
        if not _ZERO < squared_norm < math.inf:
            return math.nan
        if angle == "roll":
            return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
        if angle == "yaw":
            return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        return math.asin(max(-1.0, min(2 * (w * y - x * z) / squared_norm, 1.0)))


def explain_absence(topic: str, path: str, fields: Sequence[str]) -> str:
    """Say that a topic gives no number for `path`, and name the nearest of the fields that do."""
    return f"{topic} has no numeric field {path}. {suggest(path, fields)}"


def list_fields(message: Any, *, texts: bool = False) -> list[str]:
    """Return the paths of the numbers in a message, and if asked of its texts.

    Joints and frames go by name. Any other long array is shown by its first element.
    """
    return list(_walk(message, "", message, texts))


def follow(message: Any, steps: Sequence[Step]) -> Any:
    """Return what a path leads to.

    Raises:
        LookupError: This message lacks it, or marks it as absent.
        AttributeError, TypeError: No message of this type can have it.
    """
    value = message
    for attribute, key in steps:
        parent = value
        try:
            value = getattr(parent, attribute)
        except AttributeError:
            if attribute not in ANGLES or not _is_quaternion(parent):
                raise
            value = QuaternionAngle(attribute, parent.x, parent.y, parent.z, parent.w)
            if key is not None or steps[-1].attribute != attribute:
                raise TypeError from None
        covariance: Any = getattr(parent, attribute + COVARIANCE, None)
        if hasattr(covariance, "__len__") and len(covariance) and covariance[0] == -1:
            raise LookupError
        if attribute in _POSITION and _lacks_fix(parent):
            raise NoFixError
        if key is not None:
            if isinstance(value, (str, np.generic)):
                raise TypeError
            if isinstance(key, str):
                value = value[element_index(element_names(value, parent, message), key)]
            else:
                value = value[key]
    return value


def to_number(value: Any) -> float:
    """Return a number of any kind as a float. Anything else raises `TypeError`."""
    if not _is_number(value):
        raise TypeError
    return float(value[0] if isinstance(value, bytes) else value)


def _lacks_fix(message: Any) -> bool:
    status = getattr(getattr(message, "status", None), "status", None)
    return hasattr(message, "position_covariance_type") and status == NO_FIX


def _is_quaternion(message: Any) -> bool:
    return all(_is_number(getattr(message, part, None)) for part in "wxyz")


def _is_number(value: object) -> bool:
    # rclpy gives a `byte` field as a bytes object of length one.
    return isinstance(value, (numbers.Real, np.bool_)) or (
        isinstance(value, bytes) and len(value) == 1
    )


def element_names(array: Any, parent: Any, root: Any) -> Sequence[str] | None:
    """Return the names of an array's elements: joint names beside or above it, or child frames."""
    if isinstance(array, list) and array and hasattr(array[0], "child_frame_id"):
        return [element.child_frame_id.lstrip("/") for element in array]
    for owner in (parent, root):
        for attribute in ("name", "joint_names"):
            names = getattr(owner, attribute, None)
            if isinstance(names, (list, tuple)) and names is not array:
                return names
    return None if len(array) else ()


def element_index(names: Sequence[str] | None, name: str) -> int:
    """Return the place of a joint or frame among `element_names`. It raises as `follow` does."""
    if names is None:
        raise TypeError
    try:
        return names.index(name)
    except ValueError:
        if name.startswith("/"):
            return element_index(names, name[1:])
        raise LookupError from None


def _attributes(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        # rosbags lists constants, which are upper case, and its own `__msgtype__` as fields.
        names = (field.name for field in dataclasses.fields(message))
        hidden = ("__msgtype__", "structure_needs_at_least_one_member")
        return [name for name in names if not name.isupper() and name not in hidden]
    return []


def _walk(message: Any, prefix: str, root: Any, texts: bool) -> Iterator[str]:
    attributes = _attributes(message)
    for attribute in attributes:
        value, path = getattr(message, attribute), prefix + attribute
        if not texts and (attribute == "header" or isinstance(value, str)):
            continue
        if _is_number(value) or isinstance(value, str):
            yield path
        elif hasattr(value, "__len__"):
            keys: Sequence[object] = range(len(value) if len(value) <= _LONGEST_LISTED else 1)
            names = element_names(value, message, root)
            if names and len(names) == len(value):
                if _is_number(value[0]):
                    keys = names
                elif hasattr(value[0], "child_frame_id") and all(names):
                    # The slash keeps a frame that is named by a number from being an index.
                    keys = [f"/{name}" if name.isdecimal() else name for name in names]
            for key, element in zip(keys, value, strict=False):
                if _is_number(element):
                    yield f"{path}[{key}]"
                else:
                    yield from _walk(element, f"{path}[{key}].", root, texts)
        else:
            yield from _walk(value, f"{path}.", root, texts)
    if _is_quaternion(message):
        yield from (prefix + angle for angle in ANGLES if angle not in attributes)
