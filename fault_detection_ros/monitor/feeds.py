"""From the samples of a Python program, which have every signal at one time, to a runner."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.errors import InputError
from fault_detection_ros.filters.settled import iterate
from fault_detection_ros.monitor.model_runner import ModelRunner
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.signals.blocks import in_blocks, long_runs
from fault_detection_ros.signals.preprocessor import Preprocessor
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source

# The share of the samples' lead over the model's steps that each sample keeps.
_LEAD_KEPT = 0.9
# Arrays of this many rows still fit in the processor's cache.
_LONGEST = 4096


class DirectFeed:
    """Gives a model each sample at once, as they come at its own rate."""

    def __init__(self, model: ModelRunner, signals: Sequence[str]) -> None:
        self._model, self._timing = model, model.entry.timing
        self._preprocessor = Preprocessor(model.entry)
        # Any column will do for a derived signal, as the preprocessor overwrites it.
        self._columns = [signals.index(n) if n in signals else 0 for n in model.entry.signals]
        # By how many periods the samples' times have lately run ahead of the model's steps.
        self._lead = 0.0

    def step(self, time: float, values: Sequence[float]) -> list[Event]:
        """Take one sample, and return the events that changed."""
        model, timing, row = self._model, self._timing, [values[i] for i in self._columns]
        if (last := model.time) is None or not 0 <= time - last <= timing.max_gap:
            self._lead = 0.0
            return self._step(time, row, afresh=last is not None)
        # Rounding each interval by itself would take jitter for a skipped period, and data at
        # twice the rate for data at the rate. The lead fades, to follow a clock that drifts.
        elapsed = (time - last) / timing.period + _LEAD_KEPT * self._lead
        periods = max(1, round(elapsed))
        if time == last or elapsed - periods < -1.5:
            raise InputError(
                f"samples at {last} s and {time} s are too close for a rate of "
                f"{1 / timing.period:g} per second. Give one sample per period."
            )
        self._lead = elapsed - periods
        changed, nothing = [], [math.nan] * len(row)
        for skipped in range(1, periods):
            changed += self._step(last + (time - last) * skipped / periods, nothing)
        return changed + self._step(time, row)

    def _step(self, time: float, row: Sequence[float], afresh: bool = False) -> list[Event]:
        return self._model.step(time, self._preprocessor.step(time, row, afresh), afresh)

    def run(self, times: Vector, values: Matrix) -> Iterator[Event]:
        """Do as `step` does for each sample."""
        for start in range(0, len(times), _LONGEST):
            yield from self._run(times[start:][:_LONGEST], values[start:][:_LONGEST])

    def _run(self, times: Vector, values: Matrix) -> Iterator[Event]:
        with np.errstate(over="ignore"):
            excess = np.diff(times, prepend=times[0]) / self._timing.period - 1
        done = 0
        for rows in long_runs(np.abs(excess) < 0.5):
            yield from self._step_each(times[done : rows.start], values[done : rows.start])
            done = rows.start
            leads = iterate(np.array([[_LEAD_KEPT]]), excess[rows, None], np.array([self._lead]))
            if np.abs(leads).max() < 0.499:  # so `step` would skip no period
                self._lead, done = leads.item(-1), rows.stop
                afresh = np.zeros(rows.stop - rows.start, bool)
                table = self._preprocessor.run(times[rows], values[rows, self._columns], afresh)
                results = self._model.run(times[rows], table, afresh)
                yield from (event for _, event in results.changes)
        yield from self._step_each(times[done:], values[done:])

    def _step_each(self, times: Vector, values: Matrix) -> Iterator[Event]:
        for time, row in zip(times.tolist(), values.tolist(), strict=True):
            yield from self.step(time, row)


class AlignedFeed:
    """Takes the samples as the rows of a table in replay, for models of different rates."""

    def __init__(self, runner: Runner) -> None:
        sources = [Source(name, (name,)) for name in runner.file.signals]
        self._results: list[Results] = []
        self._pipeline = Pipeline(runner, sources, self._results.append)
        sensors = {name for each in runner.file.models.values() for name in each.sensors}
        # A table's row is read in this order too, which ends with the sensors.
        self._order = [(i, each.name in sensors) for i, each in enumerate(sources)][::-1]

    def step(self, time: float, values: Sequence[float]) -> list[Event]:
        """Take one sample, and return the events of the models' samples that it completes."""
        for reading in self._readings(time, values):
            self._pipeline.push(reading)
        return self._changed()

    def run(self, times: Vector, values: Matrix) -> Iterator[Event]:
        """Do as `step` does for each sample."""
        rows = zip(times.tolist(), values, strict=True)
        readings = (each for time, row in rows for each in self._readings(time, row.tolist()))
        for block in in_blocks(readings, self._pipeline.sources):
            self._pipeline.push_block(block)
            yield from self._changed()

    def _changed(self) -> list[Event]:
        changed = [event for results in self._results for _, event in results.changes]
        self._results.clear()
        return changed

    def _readings(self, time: float, values: Sequence[float]) -> list[Reading]:
        if abs(stamp := round(time * NANOSECONDS)) >= 2**63:
            raise InputError(f"time must be in seconds, and {time:g} is centuries from zero")
        # A sensor's NaN shows that time has passed, so its model notices when it falls silent.
        given = (i for i, is_sensor in self._order if is_sensor or not math.isnan(values[i]))
        return [Reading(i, stamp, stamp, (values[i],)) for i in given]
