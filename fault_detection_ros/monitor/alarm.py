"""Alarm logic: from a detector's verdicts to events that are confirmed, cleared or latched."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.detectors.detector import Diagnosis, Verdict
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class AlarmSettings:
    """The `alarm` section of a monitor file or of a detector."""

    confirm: float = setting(
        "Seconds that the ratio must stay above 1 before an alarm is raised.", 0.0, at_least=0
    )
    clear: float = setting(
        "Seconds that the ratio must stay at or below 1 before the alarm clears.", 1.0, at_least=0
    )
    settle: float = setting(
        "Seconds after each fresh start in which a detector runs but is ignored.", 0.0, at_least=0
    )
    latch: bool = setting(
        "Keep an alarm until the monitor is reset. A family whose alarms are proofs does so, "
        "unless its own `alarm` section says not to.",
        False,
    )

    def rule(self, period: float) -> AlarmRule:
        """Return the durations in samples, which keeps them exact under any jitter in stamps."""
        return AlarmRule(*(math.ceil(t / period - 1e-9) for t in (self.confirm, self.clear)))


class AlarmRule(NamedTuple):
    """The samples for which verdicts must agree, after the first, to raise and clear an alarm."""

    confirm: int
    clear: int

    def sustained(self, ratios: Vector, checking: Array, restarted: Array) -> Vector:
        """Return, for each sample, the level below which a threshold would confirm an alarm there.

        It is `Alarm` for all thresholds at once. A ratio is NaN where there is no verdict, and the
        last verdict stands for as long as the detector is `checking` and not `restarted`.
        """
        from scipy.ndimage import minimum_filter1d  # a live node need not load it

        judged, rows = ~np.isnan(ratios), np.arange(len(ratios))
        latest, started = (np.maximum.accumulate(rows * each) for each in (judged, restarted))
        standing = np.where(checking & judged[latest], ratios[latest], 0.0)
        span = min(self.confirm, len(ratios)) + 1
        least = minimum_filter1d(standing, span, mode="constant", origin=(span - 1) // 2)
        return np.where(judged, np.where(rows - started < self.confirm, 0.0, least), np.nan)


class Alarm:
    """The alarm of one detector. Only verdicts move it, so lack of data never clears an alarm."""

    def __init__(
        self,
        detector: str,
        settings: AlarmSettings,
        period: float,
        ids: Iterator[int],
        blame: Callable[[Diagnosis], Diagnosis] = lambda diagnosis: diagnosis,
    ) -> None:
        self._blame = blame
        self._detector = detector
        self._ids = ids
        self.confirm, self._clear = settings.rule(period)
        self.latches = settings.latch
        self.event: Event | None = None
        self.ever_raised = False
        self._raised = self._raised_before = -math.inf
        self._held: tuple[str, ...] = ()
        self._diagnosis = Diagnosis()
        # The sample since which verdicts have contradicted the alarm's state.
        self._contradicted: int | None = None

    @property
    def confirming(self) -> bool:
        """Whether the ratio is above 1, but not yet for long enough."""
        return self.event is None and self._contradicted is not None

    def update(self, index: int, time: float, verdict: Verdict) -> Event | None:
        """Take a verdict. Return the event if it was raised, cleared or got other suspects."""
        alarming = verdict.statistic > verdict.threshold
        if alarming == (self.event is not None):
            self._contradicted = None
            return self.revise(verdict.diagnosis) if alarming else None
        if self._contradicted is None:
            self._contradicted = index
        held = index - self._contradicted
        if alarming and held >= self.confirm:
            self._contradicted = None
            self.event = Event(next(self._ids), self._detector, time)
            self.ever_raised = True
            self._held, self._diagnosis = (), Diagnosis()
            # A detector that looks ahead may rightly find a fault from before its last alarm.
            self._raised_before, self._raised = self._raised, -math.inf if verdict.lag else time
            self.revise(verdict.diagnosis)
            return self.event
        if not alarming and held >= self._clear and not self.latches:
            return self.close(time)
        return None

    def interrupt(self) -> None:
        """Note a break in the verdicts: confirming and clearing count from the start again."""
        self._contradicted = None

    def close(self, time: float) -> Event | None:
        """End the alarm, if there is one, and return its event."""
        event, self.event = self.event, None
        self._contradicted = None
        return event and dataclasses.replace(event, end=max(time, event.time))

    def note_held(self, commands: Sequence[str]) -> None:
        """Have the event say that these commands stopped coming while it lasted."""
        if self.event and (new := [name for name in commands if name not in self._held]):
            self._held += tuple(new)
            self.revise(self._diagnosis)

    def revise(self, diagnosis: Diagnosis | None) -> Event | None:
        """Give the event a new diagnosis. Return it if its suspects or kind changed."""
        before = self.event
        if before is None or diagnosis is None:
            return None
        self._diagnosis, diagnosis = diagnosis, self._blame(diagnosis)
        self.event = after = Event(
            before.id,
            before.detector,
            before.time,
            suspects=diagnosis.suspects,
            kind=diagnosis.kind,
            size=diagnosis.size,
            size_std=diagnosis.size_std,
            onset=self._own_onset(before, diagnosis),
            note="; ".join(filter(None, [diagnosis.note, *map(held_remark, self._held)])),
        )
        return after if (after.suspects, after.kind) != (before.suspects, before.kind) else None

    def _own_onset(self, event: Event, diagnosis: Diagnosis) -> float | None:
        """Return an onset that can have led to this alarm: not after it, nor an earlier alarm's."""
        onset = diagnosis.onset
        if onset is not None and onset > event.time:  # the fault has since grown or changed
            return event.onset if set(event.suspects) & set(diagnosis.suspects) else None
        return None if onset is None or onset <= self._raised_before < event.time else onset


def held_remark(command: str) -> str:
    """Return the clause that goes with an alarm during which a command is merely held."""
    return f"{command} has stopped coming, and its held value may be to blame"
