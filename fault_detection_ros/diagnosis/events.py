"""Events: one for each alarm, from when it is raised until it clears."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fault_detection_ros.signals.signal import Signal

#: The detector of the events that a signal shows by itself, and the name of the inputs' status.
INPUTS = "inputs"


@dataclass(frozen=True)
class Event:
    """A snapshot of one alarm. Times are seconds on the data's clock.

    Attributes:
        id: The same in every snapshot of this alarm. Counts from 1 in each monitor.
        detector: The detector's name in the monitor file.
        time: When the alarm was raised.
        end: When it cleared, or None while it lasts.
        suspects: The signals that the evidence cannot tell apart. Empty if none can be named.
        kind: A noun for the fault, such as "bias"; "fault" if the detector cannot say.
        size: The size of the fault for each suspect, where it is estimated.
        size_std: The standard deviation of each size.
        onset: When the fault began, where that is estimated.
        note: What else the detector has to say, for people.
    """

    id: int
    detector: str
    time: float
    end: float | None = None
    suspects: tuple[str, ...] = ()
    kind: str = "fault"
    size: Mapping[str, float] = field(default_factory=dict)
    size_std: Mapping[str, float] = field(default_factory=dict)
    onset: float | None = None
    note: str = ""


def event_json(event: Event) -> dict[str, Any]:
    """Return an event as `replay --json` prints it."""
    fields: dict[str, Any] = {
        "detector": event.detector,
        "time": event.time,
        "end": event.end,
        "suspects": list(event.suspects),
        "kind": event.kind,
    }
    for key, sizes in (("size", event.size), ("size_std", event.size_std)):
        if finite := {name: float(size) for name, size in sizes.items() if math.isfinite(size)}:
            fields[key] = finite
    if event.onset is not None:
        fields["onset"] = event.onset
    if event.note:
        fields["note"] = event.note
    return fields


def describe_fault(event: Event, signals: Mapping[str, Signal]) -> str:
    """Say what is wrong, as in "bias of +0.31 rad/s on yaw_rate"."""
    if event.detector == INPUTS:
        *others, last = event.suspects
        who = f"{', '.join(others)} and {last} are" if others else f"{last} is"
        return f"{who} {event.kind} {event.note}".rstrip()
    if not event.suspects:
        why = event.note or "the data does not fit the model, and no one signal explains it"
        return f"{event.kind}: {why}"
    text = _describe_suspects(event, signals)
    return f"{text} ({event.note})" if event.note else text


def _describe_suspects(event: Event, signals: Mapping[str, Signal]) -> str:
    def amount(name: str) -> str:
        unit = signals[name].unit if name in signals else ""
        return f"{event.size[name]:+.3g} {unit}".rstrip()

    sized = [name for name, size in event.size.items() if math.isfinite(size)]
    if len(event.suspects) == 1:
        name = event.suspects[0]
        size = f" of {amount(name)}" if name in sized else ""
        return f"{event.kind}{size} on {name}"
    named = (f"{name} ({amount(name)})" if name in sized else name for name in event.suspects)
    return f"{event.kind} on {' or '.join(named)}"
