"""Picking one stream's readings from the messages of a topic, alike for live and replay."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.errors import InputError, count, exact, printable, suggest
from fault_detection_ros.signals.fields import (
    NoFixError,
    QuaternionAngle,
    Step,
    element_index,
    element_names,
    explain_absence,
    follow,
    list_fields,
    named_step,
    parse_field,
    to_number,
)
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.stamp_repair import StampRepair

# Of the values that a field takes, this many are kept for messages to people.
_MOST_SEEN = 32
_FRAMES = ("header.frame_id", "child_frame_id")


def _spell(value: object) -> str:
    return exact(value) if isinstance(value, float) else f"'{printable(str(value))}'"


class Match:
    """One entry of a signal's `where`."""

    def __init__(self, topic: str, path: str, wanted: bool | float | str) -> None:
        self.path = path
        self._topic, self._steps = topic, parse_field(path)
        self._wanted = wanted if isinstance(wanted, str) else float(wanted)
        self._accepted: set[object] = {self._wanted}
        if isinstance(self._wanted, float):
            self._accepted.add(exact(self._wanted))  # YAML reads a frame named 1 as a number
            if not self._wanted.is_integer():
                self._accepted.add(float(np.float32(self._wanted)))
        elif path.endswith("frame_id"):
            self._accepted |= {(frame := self._wanted.lstrip("/")), f"/{frame}"}
        self._seen: set[str | float] = set()

    def find(self, message: Any) -> str | float | None:
        """Return the field's value, or None if this message lacks it."""
        try:
            value = follow(message, self._steps)
            return value if isinstance(value, str) else to_number(value)
        except LookupError:
            return None
        except (AttributeError, TypeError):
            nearest = suggest(self.path, list_fields(message, texts=True))
            raise InputError(
                f"{self._topic} has no text or number {self.path}, which `where` names. {nearest}"
            ) from None

    def accepts(self, value: str | float | None) -> bool:
        """Return whether a value is the wanted one, and remember it."""
        if value is not None and len(self._seen) < _MOST_SEEN:
            self._seen.add(value)
        return value in self._accepted

    def __str__(self) -> str:
        seen = ", ".join(sorted(set(map(_spell, self._seen)))) or "none"
        return f"{self.path} {_spell(self._wanted)} (seen: {seen})"


class Found(NamedTuple):
    """What a message holds for a stream. `stamp` is its `sec` and `nanosec`, if it has them."""

    stamp: tuple[int, int] | None
    values: list[float | QuaternionAngle]


class StreamReader:
    """Reads the signals of one source, and keeps account of what is amiss in its messages.

    A field that the type cannot have raises `InputError`. A message that fails `where`, or has
    none of the joints or frames, is of another stream. Whatever else a message lacks is NaN.
    """

    def __init__(self, topic: str, signals: Sequence[Signal]) -> None:
        self.topic = topic
        self.paths = [signal.field or "" for signal in signals]
        self.matches = [Match(topic, *entry) for entry in (signals[0].where or {}).items()]
        self.stamps = StampRepair()
        #: The messages that were this stream's, and whether the latest lacked a fix.
        self.received = 0
        self.lacks_fix = False
        self._signals = signals
        self._steps = [parse_field(path) for path in self.paths]
        self._named = [
            None if (place := named_step(steps)) is None else steps[: place + 1]
            for steps in self._steps
        ]
        # The signals that say whether a message is this stream's.
        self._deciding = [column for column, steps in enumerate(self._named) if steps] or [0]
        self._several = len({str(s[-1].key).lstrip("/") for s in self._named if s}) > 1
        self._indexed = {
            steps[: place + 1]: path
            for path, steps in zip(self.paths, self._steps, strict=True)
            for place, step in enumerate(steps)
            if isinstance(step.key, int)
        }
        self._has_angles = False
        self._without_fix = 0
        self._names_seen: set[str] = set()
        self._names_at: dict[str, set[str]] = {}
        # For each field that holds a frame: when each frame first and last arrived.
        self._frames: list[tuple[str, Callable[[Any], str], dict[str, list[int]]]] | None = None
        self._unwrapped: dict[int, float] = {}

    def __call__(self, message: Any, arrival: int) -> tuple[int | None, list[float]] | None:
        """Return the stamp and values of the next message, or None if it is another stream's."""
        found = self.read(message, arrival)
        if found is None:
            return None
        stamp, values = found
        return self.in_sequence(stamp, arrival, values), values

    def read(self, message: Any, arrival: int) -> tuple[tuple[int, int] | None, list[float]] | None:
        """Do the part of a call that does not depend on the order of messages."""
        if (self.matches and not self.accepts(message)) or (found := self.find(message)) is None:
            return None
        self.note(message, 1, arrival, arrival)
        if self._has_angles:
            return found.stamp, [v if isinstance(v, float) else v.value() for v in found.values]
        return found  # type: ignore[return-value]

    def accepts(self, message: Any) -> bool:
        """Return whether a message passes `where`."""
        return all([match.accepts(match.find(message)) for match in self.matches])  # noqa: C419

    @property
    def may_split(self) -> bool:
        """Whether its joints may yet prove to have several publishers."""
        return not self.received and self._several

    def present(self, message: Any) -> list[bool]:
        """Return, for each signal, whether a message passes `where` and has its joint or frame."""
        if not self.accepts(message):
            return [False] * len(self.paths)
        has = {column: self._holder(message, column) is not None for column in self._deciding}
        return [has.get(column, any(has.values())) for column in range(len(self.paths))]

    def find(self, message: Any) -> Found | None:
        """Find the stream's numbers in a message, or their places in the mirror of one."""
        for column in self._deciding:
            if (holder := self._holder(message, column)) is not None:
                break
        else:
            return None
        self.lacks_fix = False
        values: list[float | QuaternionAngle] = []
        for column, steps in enumerate(self._steps):
            try:
                value = follow(message, steps)
                if type(value) is QuaternionAngle:
                    self._has_angles = True
                    if not self._signals[column].turn:
                        self._unwrapped.setdefault(column, 0.0)
                elif type(value) is not float:
                    value = to_number(value)
            except LookupError as error:
                self.lacks_fix |= isinstance(error, NoFixError)
                value = math.nan
            except (AttributeError, TypeError):
                raise self._absent(message, column) from None
            values.append(value)
        try:
            stamp = holder.header.stamp
            return Found((int(stamp.sec), int(stamp.nanosec)), values)
        except AttributeError:
            return Found(None, values)

    def note(self, message: Any, number: int, first: int, last: int) -> None:
        """Count messages like the one last found, which arrived from `first` to `last`."""
        self.received += number
        self._without_fix += number * self.lacks_fix
        for steps, path in self._indexed.items():
            self._note_index(message, steps, path)
        if self._frames is None:
            paths = () if self.matches else _FRAMES
            self._frames = [(path, attrgetter(path), {}) for path in paths if _has(message, path)]
        for _, get, spans in self._frames:
            try:
                frame = get(message).lstrip("/")
            except AttributeError:  # the topic has changed its type
                continue
            if (span := spans.get(frame)) is None:
                if len(spans) < _MOST_SEEN:
                    spans[frame] = [first, last]
            elif last > span[1]:
                span[1] = last
            if span and first < span[0]:
                span[0] = first

    @property
    def unwraps(self) -> bool:
        """Whether `in_sequence` changes values."""
        return bool(self._unwrapped)

    def in_sequence(self, stamp: tuple[int, int] | None, arrival: int, values: Any) -> int | None:
        """Do the part of a call that needs messages in order, and return the stamp.

        Only a message shows that a field such as a bare `yaw` is of a quaternion. Nothing later
        knows it for an angle, so it is unwrapped here, in `values`.
        """
        for column, last in self._unwrapped.items():
            if math.isfinite(values[column]):
                values[column] += math.tau * round((last - values[column]) / math.tau)
                self._unwrapped[column] = values[column]
        return None if stamp is None else self.stamps(*stamp, arrival)

    def explain_silence(self) -> str:
        """Say why none of the topic's messages was this stream's."""
        wanted = [str(match) for match in self.matches]
        if self._names_seen or not wanted:
            names = (self.paths[column] for column in self._deciding)
            seen = _listed(self._names_seen) or "none"
            wanted.append(f"{' or '.join(names)} (seen: {seen})")
        return f"no message on {self.topic} has {' and '.join(wanted)}"

    def warnings(self) -> list[str]:
        """Return a sentence for each kind of flaw so far."""
        found = self.mixtures()
        if self._without_fix:
            found.append(
                f"{self.topic} had no fix in {count(self._without_fix, 'message')}, "
                "so its position was missing"
            )
        if self.stamps.overflowed:
            found.append(
                f"{self.topic} has stamps with a second or more in nanosec, "
                f"{self.stamps.remedy.value}. Mend its driver, or give it `stamp: arrival`"
            )
        return found

    def mixtures(self) -> list[str]:
        """Return a sentence for each sign that the signals mix several streams."""
        found = []
        for steps, path in self._indexed.items():
            if len(names := self._names_at.get(path, set())) > 1:
                attribute, index = steps[-1]
                mend = path.replace(f"{attribute}[{index}]", f"{attribute}[{max(names)}]", 1)
                found.append(
                    f"{self.topic}: {attribute}[{index}] is not always the same element "
                    f"({_listed(name or 'none' for name in names)}). "
                    f"Choose one by name, as in `field: {printable(mend)}`"
                )
        for path, _, spans in self._frames or ():
            # A frame that is renamed once is still one stream.
            pairs = itertools.combinations(spans.values(), 2)
            if any(one[0] < other[1] and other[0] < one[1] for one, other in pairs):
                found.append(
                    f"{self.topic} mixes messages of several frames ({_listed(spans)}). "
                    f"Choose one, as in `where: {{{path}: {printable(max(spans))}}}`"
                )
        return found

    def _holder(self, message: Any, column: int) -> Any:
        """Return what carries a signal's stamp, or None if the message lacks its joint or frame."""
        steps = self._named[column]
        if steps is None:
            return message
        try:
            array, names = _array(message, steps)
            if not self.received and len(self._names_seen) < _MOST_SEEN:
                self._names_seen.update(names or ())
            index = element_index(names, str(steps[-1].key))
        except LookupError:
            return None
        except (AttributeError, TypeError):
            raise self._absent(message, column) from None
        framed = index < len(array) and hasattr(array[index], "child_frame_id")
        return array[index] if framed and hasattr(array[index], "header") else message

    def _note_index(self, message: Any, steps: tuple[Step, ...], path: str) -> None:
        try:
            array, names = _array(message, steps)
        except LookupError:
            return
        if names is None:  # this type has none, so there is nothing to compare
            self._indexed = {key: each for key, each in self._indexed.items() if key != steps}
        elif len(names) == len(array) > 0 and len(self._names_at.get(path, ())) < _MOST_SEEN:
            index = int(steps[-1].key or 0)
            self._names_at.setdefault(path, set()).add(names[index] if index < len(names) else "")

    def _absent(self, message: Any, column: int) -> InputError:
        return InputError(explain_absence(self.topic, self.paths[column], list_fields(message)))


def _array(message: Any, steps: tuple[Step, ...]) -> tuple[Any, Sequence[str] | None]:
    """Return the array into which the last step leads, and the names of its elements."""
    parent = follow(message, steps[:-1])
    array = getattr(parent, steps[-1].attribute)
    if isinstance(array, str) or not hasattr(array, "__len__"):
        raise TypeError
    return array, element_names(array, parent, message)


def _has(message: Any, path: str) -> bool:
    try:
        return isinstance(attrgetter(path)(message), str)
    except AttributeError:
        return False


def _listed(names: Iterable[str]) -> str:
    return printable(", ".join(sorted(names)))
