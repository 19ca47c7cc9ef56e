"""What the copiers of bags and of CSV files share: edits of signals, and their outcomes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from fault_detection_ros.signals.signal import Signal


class Edit(Protocol):
    """Is given each finite value of one signal, in stored order."""

    @property
    def active(self) -> bool:
        """Whether the latest value lay in the one span that is edited."""

    def __call__(self, seconds: float, raw: float) -> float:
        """Return the value to store, or NaN to remove it. `seconds` count from the start."""


class SignalEdit(NamedTuple):
    """An edit, and the signal that it is for."""

    name: str
    signal: Signal
    edit: Edit


@dataclass
class Edited:
    """The outcome of one edit. Times are nanoseconds.

    Attributes:
        start: The time of the first value in the edited span, if there was any.
        end: The time of the first value after the span, if there was any.
        changed: How many values differ in the copy, or are gone.
        clipped: How many were held to the range of their type.
        first_seconds: When the signal began, from the start of the recording.
        last_seconds: When it ended.
    """

    start: int | None = None
    end: int | None = None
    changed: int = 0
    clipped: int = 0
    first_seconds: float | None = None
    last_seconds: float = 0.0

    def note(self, time: int, seconds: float, *, active: bool) -> bool:
        """Take one value's time. Return whether it marks an edge of the span."""
        self.first_seconds = seconds if self.first_seconds is None else self.first_seconds
        self.last_seconds = seconds
        if active and self.start is None:
            self.start = time
        elif not active and self.start is not None and self.end is None:
            self.end = time
        else:
            return False
        return True
