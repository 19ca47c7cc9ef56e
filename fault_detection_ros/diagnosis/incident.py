"""Incidents: one for each thing that goes wrong, however many detectors alarm."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Incident:
    """A snapshot of one thing that has gone wrong. Times are seconds on the data's clock.

    Attributes:
        id: The same in every snapshot of this incident. Counts from 1 in each monitor.
        time: When it was raised.
        end: When it ended, or None while it lasts.
        suspects: The signals and declared faults that explain all the evidence, and that nothing
            tells apart. Empty if no single fault explains it.
        kind: "bias", "drift", "gain", "noise", "spike", "frozen", "out of range" or "silent", or
            "fault" if the evidence does not say.
        size: For each signal among the suspects, were it the faulty one: the bias or spike, the
            drift per second, the factor of a gain, or the standard deviation of the noise.
        severity: "error" or "warning".
        detectors: Those that alarmed.
        quiet: Those that were checking and did not. Any other was blind, and clears nobody.
        summary: The incident in a sentence, and then any advice.
    """

    id: int
    time: float
    end: float | None = None
    suspects: tuple[str, ...] = ()
    kind: str = "fault"
    size: Mapping[str, float] = field(default_factory=dict)
    severity: str = "error"
    detectors: tuple[str, ...] = ()
    quiet: tuple[str, ...] = ()
    summary: str = ""


def incident_json(incident: Incident) -> dict[str, Any]:
    """Return an incident as `replay --json` prints it."""
    return {
        "time": incident.time,
        "end": incident.end,
        "suspects": list(incident.suspects),
        "kind": incident.kind,
        "size": dict(incident.size),
        "severity": incident.severity,
        "detectors": list(incident.detectors),
        "quiet": list(incident.quiet),
        "summary": incident.summary,
    }
