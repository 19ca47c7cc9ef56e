"""Whether one signal is alive: not frozen, not out of its range, and not silent."""

from __future__ import annotations

import math
import re
import statistics
from collections import deque
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.signals.repeats import Repeats
from fault_detection_ros.signals.signal import Signal

FROZEN, OUT_OF_RANGE, SILENT = "frozen", "out of range", "silent"

#: What a signal is to the models. An input may yet be measured, and a source gives an output.
Role: TypeAlias = Literal["output", "source", "input", "other"]

# Commands may stop, and may stand still. These words in a name, topic, field or column mark one.
_COMMAND = re.compile(
    r"cmd|command|setpoint|target|desired|reference|goal|joy|teleop|throttle|pwm|duty"
    r"|(?<![a-z])(ref|sp|u\d*|ctrl)\b|(?<!\S)drive\.",  # the last is of an AckermannDriveStamped
    re.IGNORECASE,
)
# A model's input is a command too, unless one of these marks it as measured.
_SENSOR = re.compile(
    r"imu|gyro|accel|odom|encoder|wheel|joint_state|gps|speed|sensor|measured", re.IGNORECASE
)
# Seconds for which a signal must be back in its range.
_CLEAR = 1.0
# Loggers lose a second of one topic now and then, and do not end all topics together.
_SHORTEST_SILENCE = 1.75
_GAPS_KEPT = 16
_FEWEST_GAPS = {"output": 3, "source": 3, "input": 8, "other": 8}


class Finding(NamedTuple):
    """A signal has gone wrong in some way, since `onset`, or has recovered if that is None."""

    signal: str
    kind: str
    time: float
    onset: float | None = None
    note: str = ""


def is_command(name: str, signal: Signal, role: Role) -> bool:
    """Whether a signal is taken for a command, and not for a measurement."""
    keys = name, signal.topic, signal.field, signal.column
    words = " ".join(key for key in keys if isinstance(key, str))
    if signal.after_timeout is not None or signal.delay or _COMMAND.search(words):
        return role != "output"
    return role == "input" and not _SENSOR.search(words)


class Vitals:
    """Takes a signal's raw readings.

    Silence is measured in `elapsed` seconds, which pass only while other signals go on.
    """

    def __init__(self, name: str, signal: Signal, role: Role, max_gap: float) -> None:
        self.name, self._signal, self._role = name, signal, role
        self.is_command = is_command(name, signal, role)
        #: The readings that held no number.
        self.unusable = 0
        self._low, self._high = signal.raw_range
        allowed = None if isinstance(signal.frozen, bool) else signal.frozen
        checked = allowed is not None or (signal.frozen and not self.is_command)
        self._repeats = Repeats(allowed) if checked else None
        #: Whether anything can be found of it.
        self.watched = bool(checked or signal.range or not self.is_command)
        # A short `timeout` stops the models, but a few lost messages are not yet a fault.
        self._least_patience = max(signal.timeout or _SHORTEST_SILENCE, max_gap)
        self.forget()

    def forget(self) -> None:
        """Return to the state before the first reading."""
        self._gaps: deque[float] = deque(maxlen=_GAPS_KEPT)
        self._time = self._elapsed = math.nan
        # The elapsed time since which it has come without a pause.
        self._since = math.nan
        self._silent = False
        self._outside: float | None = None
        if self._repeats:
            self._repeats.forget()

    def rewind(self, time: float) -> None:
        """Note that time has jumped back."""
        self._time = min(self._time, time)
        self._outside = self._outside and min(self._outside, time)
        if self._repeats:
            self._repeats.since = min(self._repeats.since, time)

    def take(self, time: float, elapsed: float, raw: float) -> list[Finding]:
        """Take a reading, which need not be a number, and return what it shows."""
        found = [Finding(self.name, SILENT, time)] if self._silent else []
        gap = elapsed - self._elapsed
        if not (gap <= self._least_patience or gap <= 3 * max(self._gaps, default=0.0)):
            self._since = elapsed
        if gap > 0:
            self._gaps.append(gap)
        self._time, self._elapsed, self._silent = time, elapsed, False
        if not math.isfinite(raw):
            self.unusable += 1
            return found
        if (repeats := self._repeats) and repeats.take(time, raw):
            onset = repeats.since if repeats.frozen else None
            found.append(Finding(self.name, FROZEN, time, onset, f"at {self._amount(raw)}"))
        if limits := self._signal.range:
            if not self._low <= raw <= self._high:
                if self._outside is None:
                    note = f"at {self._amount(raw)}, not from {limits[0]:g} to {limits[1]:g}"
                    found.append(Finding(self.name, OUT_OF_RANGE, time, time, note))
                self._outside = time
            elif self._outside is not None and time - self._outside >= _CLEAR:
                self._outside = None
                found.append(Finding(self.name, OUT_OF_RANGE, time))
        return found

    def stays(self, elapsed: Vector, end: float) -> bool:
        """Whether readings at these times surely end no silence, and leave none until `end`."""
        if self._silent or self.is_command:
            return not (self._silent and len(elapsed))
        gaps = np.diff(elapsed, prepend=self._elapsed, append=end)
        if not (late := (gaps > self._least_patience).any()) or self._signal.timeout:
            return not late
        before = np.append(max(self._gaps, default=0.0), gaps[:-1])
        return not (gaps > np.maximum(self._least_patience, 3 * before)).any()

    def take_all(self, times: Vector, elapsed: Vector, raw: Vector) -> bool:
        """Take readings that `stays` allowed if they surely show nothing, and say if they did."""
        if self._outside is not None or math.isnan(self._since) or not np.isfinite(raw).all():
            return False
        if self._signal.range and not self._low <= raw.min() <= raw.max() <= self._high:
            return False
        if self._repeats and not self._repeats.take_all(times, raw):
            return False
        gaps = np.diff(np.append(self._elapsed, elapsed[-4 * _GAPS_KEPT :])[-4 * _GAPS_KEPT :])
        self._gaps += gaps[gaps > 0].tolist()
        self._time, self._elapsed = float(times[-1]), float(elapsed[-1])
        return True

    def silence(self, elapsed: float) -> Finding | None:
        """Return the finding if it has now fallen silent."""
        if self._silent or self.is_command or not elapsed - self._elapsed > self._least_patience:
            return None
        usual = 0.0 if self._signal.timeout else max(self._gaps, default=0.0)
        patience = max(self._least_patience, 3 * usual)
        if not (elapsed - self._elapsed > patience and (self._signal.timeout or self._streamed())):
            return None
        self._silent = True
        return Finding(self.name, SILENT, self._time + patience, self._time)

    def due(self, elapsed: float) -> float:
        """Return an elapsed time before which it cannot be found silent."""
        waiting = not (self._silent or self.is_command or math.isnan(self._elapsed))
        return (self._elapsed if waiting else elapsed) + self._least_patience

    def _streamed(self) -> bool:
        """Whether it has shown that it comes by itself, and not only when it changes."""
        if len(self._gaps) < _FEWEST_GAPS[self._role]:
            return False
        if self._role in ("output", "source"):
            return True
        if self._role == "input" and not (self._repeats and self._repeats.is_noisy()):
            return False
        in_bursts = self._elapsed - self._since < 2 * self._least_patience
        return not in_bursts and max(self._gaps) <= 4 * statistics.median(self._gaps)

    def _amount(self, raw: float) -> str:
        return f"{raw * self._signal.scale + self._signal.offset:.6g} {self._signal.unit}".rstrip()
