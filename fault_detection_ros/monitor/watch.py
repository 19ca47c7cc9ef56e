"""One detector at work: its verdicts, its alarm, and its own failures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fault_detection_ros.detectors.detector import Diagnosis, Verdict
from fault_detection_ros.errors import describe_error
from fault_detection_ros.monitor.alarm import Alarm
from fault_detection_ros.monitor.events import Event, describe_fault
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.slack import Slack
from fault_detection_ros.monitor.status import State, Status
from fault_detection_ros.signals.sample import Sample, SampleBlock

# A failure shows for this long, so that a detector which recovers at once is still noticed.
_FAILURE_SHOWN = 5.0

# Samples to take singly once skimming has stopped short, since the next try is likely to as well.
_SKIMMING_PAUSE = 32


class Watch:
    """Runs a detector and its alarm. A detector that raises or diverges is restarted."""

    def __init__(self, name: str, file: MonitorFile, ids: Iterator[int]) -> None:
        self.name = name
        self.detector = file.build_detector(name)
        self.alarm = Alarm(name, file.detectors[name].alarm, file.timing.period, ids)
        self.slack = Slack(file.model, innovations=self.detector.prediction != "none")
        self._file = file
        self._manoeuvres = file.build_manoeuvres(name)
        self._settle = self._settling = round(
            file.detectors[name].alarm.settle / file.timing.period
        )
        #: The verdict on the latest sample, if any, and the latest one that is still current.
        self.verdict: Verdict | None = None
        self.last_verdict: Verdict | None = None
        self.verdicts = 0
        #: The samples in which it was checking, with every sensor arriving.
        self.checked = 0
        self.failures = 0
        self.failure = ""
        self._sizing_failure: tuple[str, ...] = ()
        self._fed = False
        self._unjudged = 0
        self._failure_countdown = 0
        self._max_gap = file.timing.max_gap / file.timing.period
        self._skimming_pause = 0

    @property
    def checking(self) -> bool:
        """Whether it has a current verdict, and has not failed lately."""
        return self.last_verdict is not None and not self._failure_countdown

    def smallest_faults(self) -> dict[str, float]:
        """Return the detector's smallest faults, or none if it fails to give them."""
        try:
            return {str(name): float(x) for name, x in self.detector.smallest_faults().items()}
        except Exception as error:  # noqa: BLE001 (as in `step`)
            self._sizing_failure = (f"cannot give its smallest faults: {describe_error(error)}",)
            return {}

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the detector cannot see or tell."""
        return (*self.detector.caveats, *self._sizing_failure)

    def step(self, sample: Sample) -> Event | None:
        """Judge a sample. Return the event if it was raised, cleared or got other suspects."""
        self._fed = True
        self._failure_countdown = max(0, self._failure_countdown - 1)
        try:
            verdict = self.verdict = self._checked(self.detector.step(sample))
        except Exception as error:  # noqa: BLE001 (a plugin's bug must not take the others down)
            self._fail(error)
            self.restart()
            return None
        if self._manoeuvres:
            factor = self._manoeuvres.factor(sample.inputs.tolist() + sample.schedule.tolist())
            if verdict is not None:
                verdict.threshold *= factor
        if self._settling:
            self._settling -= 1
            self.verdict = None
            if verdict and verdict.ratio > 1 and self.alarm.event is None:
                self._call(self.detector.release)
            return None
        heard = sample.complete or not np.isnan(sample.outputs).all()
        if verdict is None:
            # Samples with no reading are the inputs' matter, and do not count against the detector.
            self._unjudged += heard
            if self._unjudged > self._max_gap:
                self.lose_sight()
            return None
        if not (heard or verdict.lag or verdict.ratio > 1):
            return None  # a pass that rests on no reading must not clear an alarm
        self.last_verdict, self._unjudged = verdict, 0
        self.verdicts += 1
        self.slack.add(verdict)
        alarm = self.alarm
        concerned = alarm.event is not None or alarm.confirming
        changed = alarm.update(sample.index, sample.time, verdict)
        if concerned and alarm.event is None and not alarm.confirming:
            self._call(self.detector.release)
        elif self.detector.latches:
            changed = changed or alarm.revise(verdict.diagnosis)
        return changed

    def skim(self, block: SampleBlock, start: int) -> int:
        """Pass over healthy samples from row `start` on, if the detector can. Return how many."""
        self._skimming_pause = max(0, self._skimming_pause - 1)
        busy = self._settling or self._failure_countdown or self._skimming_pause
        if busy or self.alarm.event or self.alarm.confirming:
            return 0
        with np.errstate(all="ignore"):  # what follows a wild reading is computed, and not used
            passes = self.detector.step_block(block.part(start, len(block)))
        if passes is None:
            self._skimming_pause = _SKIMMING_PAUSE
            return 0
        ratios, residuals = passes.statistics / passes.threshold, passes.residuals
        passed = len(ratios)
        if start + passed < len(block):
            self._skimming_pause = _SKIMMING_PAUSE
        if self._manoeuvres:  # they only ever raise the threshold
            efforts = np.hstack([block.inputs, block.schedule])[start:][:passed]
            ratios = ratios / self._manoeuvres.factors(efforts)
        self.slack.add_many(ratios, residuals)
        self.verdicts += passed
        self.checked += passed
        return passed

    def end_alarm(self, time: float) -> Event | None:
        """End the alarm, latched or not, and return its event."""
        self._call(self.detector.release)
        return self.alarm.close(time)

    def lose_sight(self) -> None:
        """Note that verdicts have stopped: the last no longer vouches for the machine."""
        self.last_verdict = None
        self.alarm.interrupt()

    def restart(self) -> None:
        """Have the detector forget all samples. The alarm stays until verdicts clear it."""
        self.verdict = None
        self.lose_sight()
        if self._fed:
            self._fed, self._settling = False, self._settle
            if self._manoeuvres:
                self._manoeuvres.forget()
            self._call(self.detector.reset)

    def status(self, silent: Sequence[str]) -> Status:
        """Return the detector's status, given the signals that are silent."""
        lacking = [f"no data from {', '.join(silent)}"] if silent else []
        failed = []
        if self._failure_countdown:
            failed = [f"the detector failed and was restarted: {self.failure}"]
        if self.alarm.event is not None:
            fault = describe_fault(self.alarm.event, self._file.signals)
            latched = ["latched until reset"] if self.alarm.latches else []
            return Status(State.FAULT, "; ".join([fault, *latched, *failed, *lacking]))
        if failed:
            return Status(State.FAILED, "; ".join(failed + lacking))
        if silent:
            if self.last_verdict is None or set(self._file.model.outputs) <= set(silent):
                return Status(State.NO_DATA, lacking[0])
            return Status(State.DEGRADED, f"{lacking[0]}; checking the other sensors")
        if self.last_verdict is None:
            return Status(State.WARMING_UP, "warming up, no verdict yet")
        if self.alarm.confirming:
            return Status(State.CONFIRMING, "over the threshold, not yet confirmed")
        if remark := self.slack.remark():
            return Status(State.OK, f"no fault seen, but {remark}")
        return Status(State.OK, "no fault seen")

    def _checked(self, verdict: object) -> Verdict | None:
        """Raise for a verdict that would break whatever reads it, while the blame is clear."""
        if verdict is None:
            return None
        if not isinstance(verdict, Verdict):
            raise TypeError(f"step returned {type(verdict).__name__}, not a Verdict or None")
        verdict.statistic, verdict.threshold = float(verdict.statistic), float(verdict.threshold)
        if math.isnan(verdict.statistic) or not 0 < verdict.threshold < math.inf:
            raise FloatingPointError(
                f"statistic {verdict.statistic} against threshold {verdict.threshold}"
            )
        outputs = len(self._file.model.outputs)
        if verdict.residuals is not None and np.asarray(verdict.residuals).shape != (outputs,):
            raise ValueError("residuals must hold one number for each output")
        if len(verdict.details) not in (0, len(self.detector.detail_names)):
            raise ValueError("details must hold one number for each of detail_names")
        if verdict.diagnosis is not None:
            verdict.diagnosis = _in_plain_types(verdict.diagnosis)
        return verdict

    def _call(self, method: Callable[[], None]) -> None:
        try:
            method()
        except Exception as error:  # noqa: BLE001 (as in `step`)
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.failures += 1
        self.failure = describe_error(error)
        self._failure_countdown = math.ceil(_FAILURE_SHOWN / self._file.timing.period)


def _in_plain_types(diagnosis: Diagnosis) -> Diagnosis:
    """Return a copy without NumPy's scalars, which JSON and ROS messages refuse."""
    if isinstance(diagnosis.suspects, str):
        raise TypeError("suspects must be a tuple of names, not one name")
    onset = diagnosis.onset
    return Diagnosis(
        kind=diagnosis.kind,
        note=diagnosis.note,
        suspects=tuple(map(str, diagnosis.suspects)),
        size={name: float(size) for name, size in diagnosis.size.items()},
        size_std={name: float(std) for name, std in diagnosis.size_std.items()},
        onset=float(onset) if onset is not None and math.isfinite(onset) else None,
    )
