"""One detector at work: its verdicts, its alarm, and its own failures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.arrays import Matrix
from fault_detection_ros.detectors.detector import Diagnosis, Verdict
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.errors import count, describe_error
from fault_detection_ros.monitor.alarm import Alarm
from fault_detection_ros.monitor.blame import Blame
from fault_detection_ros.monitor.consistency import ConsistencyCheck
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import STATE_CODES, VERDICT, Evidence
from fault_detection_ros.monitor.status import State
from fault_detection_ros.signals.sample import Sample, SampleBlock

# A failure shows for this long, so that a detector which recovers at once is still noticed.
_FAILURE_SHOWN = 5.0

# Samples to take singly once a block has stopped short, since the next try is likely to as well.
_BLOCK_PAUSE = 32


class Supervisor:
    """Runs a detector and its alarm. A detector that raises or diverges is restarted."""

    def __init__(self, name: str, file: MonitorFile, ids: Iterator[int]) -> None:
        entry, model = file.detectors[name], file.model_of(name)
        self.name, self.family = name, entry.family
        self.detector = file.build_detector(name)
        self.alarm = Alarm(name, entry.alarm, model.timing.period, ids, Blame(model))
        innovations = self.detector.prediction != "none"
        self.consistency = ConsistencyCheck(model.model, innovations=innovations)
        self._timing, self._outputs = model.timing, len(model.outputs)
        self._manoeuvres = file.build_manoeuvres(name)
        self._settle = self._settling = round(entry.alarm.settle / model.timing.period)
        #: The verdict on the latest sample, if any, and the latest one that is still current.
        self.verdict: Verdict | None = None
        self.last_verdict: Verdict | None = None
        self.verdicts = 0
        #: The samples in which it was checking, with every sensor arriving.
        self.checked = 0
        self.failures = 0
        self.failure = ""
        self._sizing_failure: tuple[str, ...] = ()
        self._taken = self._unjudged = self._failure_countdown = self._block_pause = 0
        self._judged = False
        self._max_gap = model.timing.max_gap / model.timing.period
        self._details = len(self.detector.detail_names)
        #: The number of its columns in the results.
        self.width = VERDICT + 3 + self._outputs + self._details
        self._nothing = [math.nan] * self.width

    @property
    def failing(self) -> bool:
        """Whether the detector has failed lately."""
        return self._failure_countdown > 0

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
        self._taken, self._judged = self._taken + 1, False
        self._failure_countdown -= self._failure_countdown > 0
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
        measured = sample.complete or not np.isnan(sample.outputs).all()
        if verdict is None:
            # Samples with no reading are the inputs' matter, and do not count against the detector.
            self._unjudged += measured
            if self._unjudged > self._max_gap:
                self.lapse()
            return None
        if not (measured or verdict.lag or verdict.ratio > 1):
            return None  # a pass that rests on no reading must not clear an alarm
        self.last_verdict, self._unjudged, self._judged = verdict, 0, True
        self.verdicts += 1
        self.consistency.add(verdict)
        alarm = self.alarm
        concerned = alarm.event is not None or alarm.confirming
        changed = alarm.update(sample.index, sample.time, verdict)
        if concerned and alarm.event is None and not alarm.confirming:
            self._call(self.detector.release)
        elif self.detector.latches:
            changed = changed or alarm.revise(verdict.diagnosis)
        return changed

    def step_block(self, block: SampleBlock, start: int, table: Matrix) -> int:
        """Take the healthy samples from row `start` on, if the detector can. Return how many.

        Their results are written into the same rows of `table`.
        """
        self._block_pause -= 1
        busy = self.alarm.event or self._block_pause > 0 or self._settling
        if busy or self._failure_countdown or self.alarm.confirming:
            return 0
        with np.errstate(all="ignore"):  # what follows a wild reading is computed, and not used
            passes = self.detector.step_block(block.part(start, len(block)))
        passed = len(passes.statistics) if passes else 0
        if start + passed < len(block):
            self._block_pause = _BLOCK_PAUSE
        if not (passes and passed):
            return 0
        rows = table[start:][:passed]
        rows[:, : VERDICT + 3] = STATE_CODES[State.OK], 0, True, True, False, 0, 0, passes.threshold
        evidence = Evidence.of(rows, self._outputs)
        evidence.statistics[:], evidence.residuals[:] = passes.statistics, passes.residuals
        evidence.details[:] = math.nan
        if self._manoeuvres:  # they only ever raise the threshold
            efforts = np.hstack([block.inputs, block.schedule])[start:][:passed]
            evidence.thresholds[:] *= self._manoeuvres.factors(efforts)
        self.consistency.add_many(evidence.ratios, passes.residuals)
        self.verdicts += passed
        self.checked += passed
        return passed

    def row(self, state: State) -> list[float]:
        """Return its results for the latest sample, in the order of `Evidence`."""
        verdict, event = self.verdict, self.alarm.event
        row = [STATE_CODES[state], event.id if event else 0, self._judged]
        row += self.last_verdict is not None, self._taken <= 1
        if verdict is not None:
            row += verdict.lag, verdict.statistic, verdict.threshold
            residuals = verdict.residuals
            row += self._nothing[: self._outputs] if residuals is None else residuals.tolist()
            row.extend(verdict.details)
        return row if len(row) == self.width else row + self._nothing[len(row) :]

    def warnings(self) -> list[str]:
        """Return a sentence for everything so far that makes its silence less than health."""
        smallest = self.smallest_faults()
        found = [*self.caveats, self.consistency.warning(smallest)]
        if self.failures:
            found.append(f"failed {count(self.failures, 'time')} and was restarted: {self.failure}")
        if not self.verdicts:
            found.append("gave no verdict: it never had enough data")
        return [f"{self.name} {text}" for text in found if text]

    def end_alarm(self, time: float) -> Event | None:
        """End the alarm, latched or not, and return its event."""
        self._call(self.detector.release)
        return self.alarm.close(time)

    def lapse(self) -> None:
        """Note that verdicts have stopped: the last no longer vouches for the machine."""
        self.last_verdict = None
        self.alarm.interrupt()

    def restart(self) -> None:
        """Have the detector forget all samples. The alarm stays until verdicts clear it."""
        self.verdict, self._judged = None, False
        self.lapse()
        if self._taken:
            self._taken, self._settling = 0, self._settle
            if self._manoeuvres:
                self._manoeuvres.forget()
            self._call(self.detector.reset)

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
        verdict.lag = int(min(max(verdict.lag, 0), limits.LAG)) if verdict.lag else 0
        if verdict.residuals is not None:
            verdict.residuals = np.asarray(verdict.residuals, float)
            if verdict.residuals.shape != (self._outputs,):
                raise ValueError("residuals must hold one number for each output")
        if len(verdict.details) and np.asarray(verdict.details, float).shape != (self._details,):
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
        self._failure_countdown = math.ceil(_FAILURE_SHOWN / self._timing.period)


def _in_plain_types(diagnosis: Diagnosis) -> Diagnosis:
    """Return a copy without NumPy's scalars, which JSON and ROS messages refuse."""
    if isinstance(diagnosis.suspects, str):
        raise TypeError("suspects must be a tuple of names, not one name")
    onset = diagnosis.onset
    return Diagnosis(
        kind=str(diagnosis.kind),
        note=str(diagnosis.note or ""),
        suspects=tuple(map(str, diagnosis.suspects)),
        size={name: float(size) for name, size in diagnosis.size.items()},
        size_std={name: float(std) for name, std in diagnosis.size_std.items()},
        onset=float(onset) if onset is not None and math.isfinite(onset) else None,
    )
