"""One detector at work: its verdicts, its alarm, and its own failures."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.models.model import Sample
from fault_detection_ros.monitor.alarm import Alarm
from fault_detection_ros.monitor.events import Event, describe_fault
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.status import State, Status

# A failure shows for this long, so that a detector which recovers at once is still noticed.
_FAILURE_SHOWN = 5.0


class Watch:
    """Runs a detector and its alarm. A detector that raises or diverges is restarted."""

    def __init__(self, name: str, file: MonitorFile, ids: Iterator[int]) -> None:
        self.name = name
        self.detector = file.build_detector(name)
        self.alarm = Alarm(name, file.detectors[name].alarm, file.timing.period, ids)
        self._file = file
        #: The verdict on the latest sample, if any, and the latest one since a fresh start.
        self.verdict: Verdict | None = None
        self.last_verdict: Verdict | None = None
        self.verdicts = 0
        self.failures = 0
        self.failure = ""
        self._fed = False
        self._unjudged = 0
        self._failure_countdown = 0
        self._max_gap = file.timing.max_gap / file.timing.period

    def step(self, sample: Sample) -> Event | None:
        """Judge a sample. Return the event if it was raised, cleared or got other suspects."""
        self._fed = True
        self._failure_countdown = max(0, self._failure_countdown - 1)
        try:
            verdict = self.verdict = self.detector.step(sample)
            if verdict and (math.isnan(verdict.statistic) or not 0 < verdict.threshold < math.inf):
                raise FloatingPointError(
                    f"statistic {verdict.statistic} against threshold {verdict.threshold}"
                )
        except Exception as error:  # noqa: BLE001 (a plugin's bug must not take the others down)
            self._fail(error)
            self.restart()
            return None
        if verdict is None:
            # Samples with no reading are the inputs' matter, and do not count against the detector.
            self._unjudged += sample.complete
            return None
        self.last_verdict, self._unjudged = verdict, 0
        self.verdicts += 1
        return self.alarm.update(sample.index, sample.time, verdict)

    def restart(self) -> None:
        """Have the detector forget all samples. The alarm stays until verdicts clear it."""
        self.verdict = self.last_verdict = None
        self.alarm.interrupt()
        if self._fed:
            self._fed = False
            try:
                self.detector.reset()
            except Exception as error:  # noqa: BLE001
                self._fail(error)

    def status(self, silent: Sequence[str]) -> Status:
        """Return the detector's status, given the signals that are silent."""
        lacking = f"no data from {', '.join(silent)}"
        if self.alarm.event is not None:
            fault = describe_fault(self.alarm.event, self._file.signals)
            return Status(State.FAULT, f"{fault}; {lacking}" if silent else fault)
        if self._failure_countdown:
            return Status(State.FAILED, f"the detector failed and was restarted: {self.failure}")
        if silent:
            still_judging = self._fed and not set(self._file.model.outputs) <= set(silent)
            if still_judging:
                return Status(State.DEGRADED, f"{lacking}; checking the other sensors")
            return Status(State.NO_DATA, lacking)
        if self.last_verdict is None or self._unjudged > self._max_gap:
            return Status(State.WARMING_UP, "warming up, no verdict yet")
        if self.alarm.confirming:
            return Status(State.CONFIRMING, "over the threshold, not yet confirmed")
        return Status(State.OK, "no fault seen")

    def _fail(self, error: Exception) -> None:
        self.failures += 1
        self.failure = f"{type(error).__name__}: {error}"
        self._failure_countdown = math.ceil(_FAILURE_SHOWN / self._file.timing.period)
