"""Gathering what a replay's report shows, sample by sample, in bounded memory."""

from __future__ import annotations

import math
import re
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.status import State
from fault_detection_ros.monitor.watch import Watch
from fault_detection_ros.report.thinning import Stretches, Trace

# What a page holds, shared among its recordings. The points come to 6.4 MB.
_POINTS = 300_000
_STRETCHES = 200
_FEWEST_POINTS = 64
_FEWEST_STRETCHES = 10

_LONGEST_LAG = 4096
# A longer step is a clock being set. Drawn to scale, it would squeeze the data out of sight.
_LONGEST_GAP = 3600.0
# The details that are themselves ratios against 1.
_PARTIAL_RATIO = re.compile(r"ratio$|^scale_\d+$")

GAP, JUMP, SILENT = "gap in the data", "jump in time", "a signal is silent"


@dataclass
class SignalRecord:
    """One signal's values, and the samples that lacked one."""

    trace: Trace
    missing: int = 0
    longest_missing: int = 0
    missing_now: int = 0


@dataclass
class DetectorRecord:
    """One detector's curves and states. Predictions and residuals are by output."""

    ratio: Trace
    predictions: dict[str, Trace]
    residuals: dict[str, Trace]
    parts: dict[str, Trace]
    states: defaultdict[State, Stretches]
    #: Its predictions allow for the faults that it has found, so its residuals show none.
    corrected: bool
    state: State = State.WARMING_UP
    #: The most samples by which a verdict was behind.
    lag: int = 0


class Collector:
    """An observer for `replay`, for one of a page's `recordings`.

    Its axis is seconds from the first sample. Where time jumps, the parts are laid end to end.
    """

    def __init__(self, engine: Engine, recordings: int = 1) -> None:
        self.file = file = engine.file
        self._marks: list[float] = []
        self.most_spans = max(_FEWEST_STRETCHES, _STRETCHES // recordings)
        traces = len(file.signals) + sum(
            1 + 2 * len(self._predicted(watch)) + len(_parts(watch)) for watch in engine.watches
        )
        points = max(_FEWEST_POINTS, _POINTS // (recordings * traces))
        self.traces: list[Trace] = []

        def trace() -> Trace:
            self.traces.append(Trace(points, file.timing, self._marks))
            return self.traces[-1]

        stretches: Callable[[], Stretches] = partial(Stretches, self.most_spans)
        self.signals = {name: SignalRecord(trace()) for name in file.signals}
        self.detectors = {
            watch.name: DetectorRecord(
                trace(),
                {name: trace() for name in self._predicted(watch)},
                {name: trace() for name in self._predicted(watch)},
                {name: trace() for name in _parts(watch)},
                defaultdict(stretches),
                corrected=watch.detector.prediction == "corrected",
            )
            for watch in engine.watches
        }
        #: By `GAP`, `JUMP` and `SILENT`.
        self.flaws: defaultdict[str, Stretches] = defaultdict(stretches)
        self.gaps = self.jumps = 0
        #: Where each of the first events starts and ends on the axis, by id.
        self.events: dict[int, list[float]] = {}
        #: Where the latest sample's period ends.
        self.end = 0.0
        self._time: float | None = None
        self._origin = 0.0
        self._readings: deque[tuple[float, list[float]]] = deque(maxlen=_LONGEST_LAG)

    def __call__(self, engine: Engine) -> None:
        """Take the engine's latest sample."""
        assert engine.time is not None
        x, start = self._place(engine.time, afresh=engine.sampler.index == 0)
        self.end = max(start, x + self.file.timing.period)
        readings = {}
        for name, channel in engine.sampler.channels.items():
            record = self.signals[name]
            lacking = channel.age > 0 if name in self.file.model.outputs else channel.silent
            readings[name] = math.nan if lacking else channel.value
            record.trace.add(x, readings[name])
            record.missing += lacking
            record.missing_now = record.missing_now + 1 if lacking else 0
            record.longest_missing = max(record.longest_missing, record.missing_now)
        self._readings.append((x, [readings[name] for name in self.file.model.outputs]))
        silent = engine.sampler.silent()
        if silent:
            self.flaws[SILENT].add(start, self.end)
        statuses = engine.statuses(silent)
        for watch in engine.watches:
            detector = self.detectors[watch.name]
            detector.state = statuses[watch.name].state
            detector.states[detector.state].add(start, self.end)
            self._take_verdict(watch, x)
            if event := watch.alarm.event:
                self._take_event(event.id, x)

    def _place(self, time: float, *, afresh: bool) -> tuple[float, float]:
        """Return a sample's place on the axis, and where the stretch that it stands for starts."""
        last, self._time = self._time, time
        if last is None:
            self._origin = time
        elif afresh:
            for trace in self.traces:
                trace.cut()
            if 0 < time - last <= max(_LONGEST_GAP, 10 * self.file.timing.max_gap):
                self.gaps += 1
                start, self.end = self.end, max(self.end, time - self._origin)
                self.flaws[GAP].add(start, self.end)
            else:
                self.jumps += 1
                self.flaws[JUMP].add(self.end, self.end)
                self._origin = time - self.end
        # Stamps since 1970 are exact to a microsecond only.
        return round(time - self._origin, 6), self.end

    def _take_verdict(self, watch: Watch, x: float) -> None:
        verdict, record = watch.verdict, self.detectors[watch.name]
        if verdict is None:
            return
        record.ratio.add(x, verdict.ratio)
        record.lag = max(record.lag, verdict.lag)
        if record.parts:
            for name, value in zip(watch.detector.detail_names, verdict.details, strict=False):
                if name in record.parts:
                    record.parts[name].add(x, value)
        if verdict.residuals is not None and 0 <= verdict.lag < len(self._readings):
            then, readings = self._readings[-1 - verdict.lag]
            judged = zip(record.predictions, readings, verdict.residuals, strict=False)
            for name, reading, residual in judged:
                record.predictions[name].add(then, reading - residual)
                record.residuals[name].add(then, residual)

    def _take_event(self, key: int, x: float) -> None:
        if key in self.events:
            self.events[key][1] = self.end
        elif len(self.events) < self.most_spans:
            self.events[key] = [x, self.end]
            self._marks.append(x)

    def _predicted(self, watch: Watch) -> tuple[str, ...]:
        predicts = watch.detector.prediction != "none"
        return tuple(self.file.model.outputs) if predicts else ()


def _parts(watch: Watch) -> list[str]:
    names = [name for name in watch.detector.detail_names if _PARTIAL_RATIO.search(name)]
    return names if len(names) > 1 else []
