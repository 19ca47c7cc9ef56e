"""What an evaluation finds, as plain data. The fields are the keys of `evaluate --json`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from fault_detection_ros.commissioning.evaluate.matching import Rules

Isolation = Literal["right", "among", "wrong", "none"]


@dataclass(frozen=True)
class Finding:
    """What became of one fault.

    `isolation` is None unless it is detected, and has a name that could be among the suspects.
    `kind` is the label's, and `repeats` counts the alarms for it after the first.
    """

    fault: str
    start: float
    end: float | None
    outcome: Literal["detected", "missed", "masked", "blind"]
    alarm: float | None = None
    delay: float | None = None
    suspects: tuple[str, ...] = ()
    isolation: Isolation | None = None
    kind: str | None = None
    named_kind: str | None = None
    repeats: int = 0


@dataclass(frozen=True)
class Healthy:
    """Seconds away from any fault. Only those `judged` count towards a rate of false alarms."""

    judged: float
    in_alarm: float
    blind: float


@dataclass(frozen=True)
class RecordingScore:
    """The incidents, one detector, or all detectors together, on one recording."""

    faults: tuple[Finding, ...]
    false_alarms: tuple[float, ...]
    healthy_seconds: Healthy
    first_alarm: Literal["detection", "false", "none"]
    first_alarm_delay: float | None


@dataclass(frozen=True)
class RecordingResult:
    """One recording. With an `error` it has no scores, and its `faults` are unscored."""

    recording: str
    faults: int
    error: str | None = None
    complete: bool = False
    start: float | None = None
    end: float | None = None
    warnings: tuple[str, ...] = ()
    events: tuple[Mapping[str, Any], ...] = ()
    diagnoses: tuple[Mapping[str, Any], ...] = ()
    incidents: RecordingScore | None = None
    overall: RecordingScore | None = None
    detectors: Mapping[str, RecordingScore] = field(default_factory=dict)


@dataclass(frozen=True)
class Delays:
    """Seconds from the start of a fault to its first alarm."""

    mean: float
    median: float
    max: float


@dataclass(frozen=True)
class IsolationRow:
    """How often the detections of one fault named the same suspects."""

    fault: str
    suspects: tuple[str, ...]
    isolation: Isolation | None
    count: int


@dataclass(frozen=True)
class ConfusionRow:
    """What became of the faults of one name. Each is counted once."""

    fault: str
    right: int = 0
    among: int = 0
    wrong: int = 0
    none: int = 0
    ungraded: int = 0
    missed: int = 0


@dataclass(frozen=True)
class KindRow:
    """How often the detections of one kind of fault named the same kind."""

    kind: str
    named_kind: str
    count: int


@dataclass(frozen=True)
class FirstAlarms:
    """The score in which each recording is judged by its first alarm alone."""

    faulty: int
    detections: int
    false: int
    precision: float | None
    recall: float | None
    mean_delay: float | None


@dataclass(frozen=True)
class Score:
    """The incidents, one detector, or all detectors, on every recording that could be scored."""

    faults: int
    detections: int
    misses: int
    false_alarms: int
    false_alarms_per_hour: float | None
    healthy_seconds: Healthy
    delay: Delays | None
    isolation: tuple[IsolationRow, ...]
    by_recording: FirstAlarms
    confusion: tuple[ConfusionRow, ...]
    kinds: tuple[KindRow, ...]
    repeats: int


@dataclass(frozen=True)
class Evaluation:
    """All that `evaluate` found. It is `complete` if every recording was read to its end."""

    monitor: str
    rules: Rules
    complete: bool
    unscored_faults: int
    incidents: Score
    overall: Score
    detectors: Mapping[str, Score]
    recordings: tuple[RecordingResult, ...]

    def as_json(self) -> dict[str, Any]:
        """Return what `evaluate --json` prints."""
        return {"version": 1, **dataclasses.asdict(self)}
