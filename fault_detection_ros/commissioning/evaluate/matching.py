"""Which alarm or incident counts for which labelled fault."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.recordings.labels.labels import Label

#: A label's time went through text, and a date in seconds is exact only to 0.24 microseconds.
ROUNDING = 4e-7

#: What is scored: a detector's event, or the machine's incident, in its last state.
Alarm: TypeAlias = Event | Incident

# By each word that a label may have for a kind, the one that an incident has for it.
_KINDS = {"stuck": "frozen", "pulse": "spike", "dropout": "silent"}
_KINDS |= {
    kind: kind for kind in (*_KINDS.values(), "bias", "drift", "gain", "noise", "out of range")
}


class Episode(NamedTuple):
    """A labelled fault, whose `end` is infinite if it lasts.

    Its `kind` is empty unless the label gives one that an incident can have.
    """

    name: str
    start: float
    end: float
    kind: str = ""

    @classmethod
    def of(cls, label: Label) -> Episode:
        """Return the fault on a row of the labels."""
        end = math.inf if label.end is None else label.end
        return cls(
            label.fault, label.start or 0.0, end, _KINDS.get(label.kind.strip().casefold(), "")
        )


@dataclass(frozen=True)
class Rules:
    """The seconds before a fault's start, and after its end, in which an alarm counts for it."""

    early: float = 0.5
    late: float = 2.0

    def window(self, fault: Episode) -> tuple[float, float]:
        """Return the first and last times at which an alarm for this fault may be raised."""
        return fault.start - self.early - ROUNDING, fault.end + self.late + ROUNDING

    def causes(self, alarm: Alarm, faults: Sequence[Episode]) -> list[Episode]:
        """Return the faults that an alarm counts for. With none it is false."""
        time = alarm.time
        near = self._near(time, faults)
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

    def assign(
        self, incidents: Sequence[Incident], faults: Sequence[Episode]
    ) -> list[list[Episode]]:
        """Return the faults that each incident counts for. With none it is false.

        An alarm counts for all the faults present, but an incident is about one. So that of a first
        fault is no detection of a second, unless both began together.
        """
        latest: dict[Episode, Incident] = {}
        assigned: list[list[Episode]] = []
        for incident in incidents:
            choice = self._choose(incident, faults, latest)
            assigned.append([choice] if choice else [])
            latest |= dict.fromkeys(assigned[-1], incident)
        for incident, own in zip(incidents, assigned, strict=True):
            own += [
                fault
                for fault in self._near(incident.time, faults)
                if own
                and fault not in latest
                and abs(fault.start - own[0].start) <= self.early + ROUNDING
                and (fault.name in incident.suspects or fault in self.causes(incident, faults))
            ]
        return assigned

    def _choose(
        self, incident: Incident, faults: Sequence[Episode], latest: Mapping[Episode, Incident]
    ) -> Episode | None:
        """Return the fault that an incident is about, given the latest incident of each so far."""
        time, causes = incident.time, self.causes(incident, faults)

        def rank(fault: Episode) -> tuple[bool, bool, bool, float]:
            # While a fault's incident is open, to name it again is to misname another.
            taken = fault in latest and is_up(latest[fault], time)
            named = fault.name in incident.suspects and not taken
            return named, fault not in latest, fault in causes, fault.start

        near = self._near(time, faults)
        possible = (f for f in near if f in causes or f.start <= time or is_up(incident, f.start))
        return max(possible, key=rank, default=None)

    def _near(self, time: float, faults: Sequence[Episode]) -> list[Episode]:
        return [fault for fault in faults if (span := self.window(fault))[0] <= time <= span[1]]


def is_up(alarm: Alarm, time: float) -> bool:
    """Say whether an alarm has been raised by `time`, and has not yet cleared."""
    return alarm.time <= time and (alarm.end is None or alarm.end > time)
