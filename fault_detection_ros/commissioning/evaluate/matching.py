"""Which alarm counts for which labelled fault."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.recordings.labels.labels import Label

#: A label's time went through text, and a date in seconds is exact only to 0.24 microseconds.
ROUNDING = 4e-7


class Episode(NamedTuple):
    """A labelled fault, whose `end` is infinite if it lasts."""

    name: str
    start: float
    end: float

    @classmethod
    def of(cls, label: Label) -> Episode:
        """Return the fault on a row of the labels."""
        return cls(label.fault, label.start or 0.0, math.inf if label.end is None else label.end)


@dataclass(frozen=True)
class Rules:
    """The seconds before a fault's start, and after its end, in which an alarm counts for it."""

    early: float = 0.5
    late: float = 2.0

    def window(self, fault: Episode) -> tuple[float, float]:
        """Return the first and last times at which an alarm for this fault may be raised."""
        return fault.start - self.early - ROUNDING, fault.end + self.late + ROUNDING

    def causes(self, alarm: Event, faults: Sequence[Episode]) -> list[Episode]:
        """Return the faults that an alarm counts for. With none it is false."""
        time = alarm.time
        near = [fault for fault in faults if (span := self.window(fault))[0] <= time <= span[1]]
        coming = [fault for fault in near if time < fault.start - ROUNDING]
        over = [fault for fault in near if time >= fault.end - ROUNDING]
        if present := [fault for fault in near if fault not in coming and fault not in over]:
            return present
        start = min((fault.start for fault in coming), default=math.inf)
        end = max((fault.end for fault in over), default=-math.inf)
        # The tail of one fault must not pass for the detection of the next.
        if not over or (start - time < time - end and is_up(alarm, start)):
            return [fault for fault in coming if fault.start == start]
        return [fault for fault in over if fault.end == end]


def is_up(alarm: Event, time: float) -> bool:
    """Say whether an alarm has been raised by `time`, and has not yet cleared."""
    return alarm.time <= time and (alarm.end is None or alarm.end > time)
