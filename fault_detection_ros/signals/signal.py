"""What a monitor file says about a signal, and the streams that deliver signals."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from fault_detection_ros.errors import InputError, exact, prefixed, printable
from fault_detection_ros.settings import setting
from fault_detection_ros.signals.fields import named_step, parse_field

NANOSECONDS = 1_000_000_000

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"\w+/(msg/)?\w+", re.ASCII)
# A bare `yaw` may be a message's own number, in any unit, so the path must show the quaternion.
_QUATERNION_ANGLE = re.compile(r"(orientation|rotation|quat(ernion)?|\bq)\.(roll|pitch|yaw)$")


@dataclass(frozen=True)
class Signal:
    """Where one number comes from, and how it is converted."""

    topic: str | None = setting("The topic. A relative name follows the node's namespace.", None)
    field: str | None = setting(
        "The number in the message: `twist.angular.z`, `data[2]`, `velocity[wheel_left]`.", None
    )
    type: str | None = setting("Pins the message type, which is otherwise discovered.", None)
    where: dict[str, bool | float | str] | None = setting(
        "Takes only the messages in which these fields have these values.", None
    )
    column: str | int | None = setting(
        "The column in a CSV file, by name or number, if not the signal's name.", None, at_least=1
    )
    expression: str | None = setting("Arithmetic over other signals, in place of a source.", None)
    unit: str = setting("Shown beside sizes.", "")
    scale: float = setting("The signal is `scale * reading + offset`.", 1.0)
    offset: float = setting("Added after `scale`.", 0.0)
    wrap: bool | float = setting(
        "Declares an angle: `true` for radians, or one full turn, such as `360`.", False, above=0
    )
    bits: int | None = setting(
        "Declares a counter of this width, which rolls over.", None, at_least=2, at_most=64
    )
    stamp: Literal["header", "arrival"] = setting(
        "The clock to believe. A message with no usable header stamp goes by arrival.", "header"
    )
    time_offset: float = setting("Seconds added to the stamps.", 0.0, at_least=-1e6, at_most=1e6)
    average: bool = setting("Give a model the mean of a sample's readings, not the nearest.", False)
    delay: float = setting(
        "Seconds until a command takes effect, rounded to whole samples.", 0.0, at_least=0
    )
    timeout: float | None = setting(
        "Seconds without a value until the signal counts as silent. Unset, a command is held "
        "for ever and a sensor gets `timing.max_gap` or three of its own periods.",
        None,
        above=0,
    )
    after_timeout: float | None = setting(
        "The value that a command takes once its `timeout` has passed, as the machine's does.", None
    )
    range: tuple[float, ...] | None = setting(
        "The least and the most that the sensor can truly read.", None
    )
    frozen: bool | float = setting(
        "Seconds for which a sensor may repeat one value, or `false` for any time. With `true`, "
        "that follows from its own behaviour.",
        True,
        above=0,
    )

    def __post_init__(self) -> None:
        if self.topic is not None and not _TOPIC.fullmatch(self.topic):
            raise InputError(f"topic {self.topic!r} is not a ROS topic name such as /imu/data")
        if self.topic is not None and self.field is None:
            raise InputError(f"field is missing. Name the number to read from {self.topic}.")
        if self.field is not None and self.topic is None:
            raise InputError(f"topic is missing. Name the topic that holds {self.field}.")
        if self.field is not None:
            with prefixed("field "):
                parse_field(self.field)
        if self.where is not None and self.topic is None:
            raise InputError("where chooses among the messages of a topic. Name the topic too.")
        for path in self.where or ():
            with prefixed("where: "):
                parse_field(path)
        if self.type is not None and not _TYPE.fullmatch(self.type):
            raise InputError(f"type {self.type!r} is not a type such as sensor_msgs/msg/Imu")
        if self.scale == 0:
            raise InputError("scale must not be 0, which would hide every fault")

    @property
    def message_type(self) -> str | None:
        """The pinned type in its full form, `package/msg/Name`."""
        if self.type is None:
            return None
        parts = self.type.split("/")
        return f"{parts[0]}/msg/{parts[-1]}"

    @property
    def turn(self) -> float:
        """One full turn of an angle, or 0 for any other signal."""
        if not self.wrap and _QUATERNION_ANGLE.search(self.field or ""):
            return math.tau * abs(self.scale)
        return math.tau if self.wrap is True else float(self.wrap)


@dataclass(frozen=True)
class Source:
    """Signals that arrive together and share a stamp: one stream of a topic, or a CSV column.

    `name` is for people: the topic, and in brackets which of its streams this is.
    """

    name: str
    signals: tuple[str, ...]
    by_arrival: bool = False
    #: Seconds added to the stamps.
    time_offset: float = 0.0

    @property
    def topic(self) -> str:
        """The topic of a source that has one."""
        return self.name.partition(" ")[0]


class Reading(NamedTuple):
    """One message of a source. Times are integer nanoseconds.

    `values` are raw, in the order of `Source.signals`, and NaN where the message has none.
    `stamp` is None for a message without a header. `arrival` is on the receiver's clock.
    """

    source: int
    stamp: int | None
    arrival: int
    values: Sequence[float]


class _Stream(NamedTuple):
    """What signals must have in common to be of one source."""

    topic: str
    by_arrival: bool
    time_offset: float
    where: tuple[tuple[str, bool | float | str], ...]
    frame: str


def topic_sources(signals: Mapping[str, Signal]) -> list[Source]:
    """Group signals by topic, `where`, frame and clock.

    Joints stay together until a message shows that they come apart: see `split_source`.
    """
    groups: dict[_Stream, list[str]] = {}
    for name, signal in signals.items():
        if signal.topic is None:
            raise InputError(
                f"signals.{name} has no topic, so it can only be read from CSV. "
                "Give it a topic and a field."
            )
        element, is_joint = _element(signal)
        stream = _Stream(
            signal.topic,
            signal.stamp == "arrival",
            signal.time_offset,
            tuple(sorted((signal.where or {}).items())),
            "" if is_joint else element.lstrip("/"),
        )
        groups.setdefault(stream, []).append(name)
    shared = Counter(stream.topic for stream in groups)
    sources = []
    for stream, names in groups.items():
        marks = [f"{k}: {exact(v) if isinstance(v, float) else v}" for k, v in stream.where]
        marks += [stream.frame] * (bool(stream.frame) and shared[stream.topic] > 1)
        title = _titled(stream.topic, marks)
        sources.append(Source(title, tuple(names), stream.by_arrival, stream.time_offset))
    return sources


def split_source(
    source: Source, signals: Mapping[str, Signal], present: Sequence[bool]
) -> tuple[Source, Source]:
    """Split a source whose first message has only some joints: into those, and the others.

    The others must have another publisher, with its own rate and stamps.
    """

    def part(wanted: bool) -> Source:
        names = [n for n, has in zip(source.signals, present, strict=True) if has == wanted]
        (whole,) = topic_sources({name: signals[name] for name in names})
        joints = dict.fromkeys(_element(signals[name])[0] for name in names)
        return replace(whole, name=_titled(whole.name, [joint for joint in joints if joint]))

    return part(True), part(False)


def _element(signal: Signal) -> tuple[str, bool]:
    """Return the name by which a signal chooses from an array, and whether that is of numbers."""
    steps = parse_field(signal.field or "")
    place = named_step(steps)
    return ("", False) if place is None else (str(steps[place].key), place == len(steps) - 1)


def _titled(name: str, marks: Sequence[str]) -> str:
    return f"{name} ({printable(', '.join(marks))})" if marks else name
