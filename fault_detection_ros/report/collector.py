"""Gathering what a replay's report shows, in bounded memory."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fault_detection_ros import limits
from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.detectors.display import Curve, Display
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.monitor.results import Evidence, Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.monitor.status import State
from fault_detection_ros.monitor.supervisor import Supervisor
from fault_detection_ros.report.axis import SILENT, Axis
from fault_detection_ros.report.thinning import Stretches, Trace

# What a page holds, shared among its recordings. The points come to 6.4 MB.
_POINTS = 300_000
_STRETCHES = 200
_FEWEST_POINTS = 64
_FEWEST_STRETCHES = 10


@dataclass
class SignalRecord:
    """One signal's values as one model took them, and the samples that lacked one."""

    model: str
    trace: Trace
    missing: int = 0
    longest_missing: int = 0
    missing_now: int = 0

    def add(self, x: Vector, values: Vector, pieces: Array) -> None:
        """Take the next values."""
        self.trace.add(x, values, pieces)
        present = np.flatnonzero(~np.isnan(values))
        runs = np.diff(present, prepend=-1 - self.missing_now, append=len(values)) - 1
        self.missing += len(values) - len(present)
        self.longest_missing = max(self.longest_missing, int(runs.max()))
        self.missing_now = int(runs[-1])


@dataclass
class DetectorRecord:
    """One detector's curves and states. Predictions and residuals are by output."""

    axis: Axis
    ratio: Trace
    predictions: dict[str, Trace]
    residuals: dict[str, Trace]
    #: The details that are ratios of single tests, and how to read them together.
    parts: dict[Curve, Trace]
    note: str
    states: defaultdict[State, Stretches]
    #: Its predictions allow for the faults that it has found, so its residuals show none.
    corrected: bool
    state: State = State.WARMING_UP
    #: The most samples by which a verdict was behind.
    lag: int = 0

    def add(self, evidence: Evidence, edges: Vector, recent: Matrix) -> None:
        """Take the next results. They belong to the last rows of `recent`."""
        for state in State:
            if (marked := evidence.in_state(state)).any():
                self.states[state].add_marked(marked, edges)
                self.state = state if marked[-1] else self.state
        rows = np.arange(len(recent) - len(evidence.lags), len(recent))
        x, pieces = recent[rows, :2].T
        self.ratio.add(x, evidence.ratios, pieces)
        for curve, trace in self.parts.items():
            trace.add(x, evidence.details[:, curve.column], pieces)
        known = evidence.lags <= rows
        lags = evidence.lags[known].astype(int)
        self.lag = max(self.lag, int(lags.max(initial=0)))
        then, pieces, *readings = recent[rows[known] - lags].T
        judged = zip(self.predictions, readings, evidence.residuals[known].T, strict=False)
        for name, reading, residual in judged:
            self.predictions[name].add(then, reading - residual, pieces)
            self.residuals[name].add(then, residual, pieces)


class Collector:
    """A consumer for `replay`, for one of a page's `recordings`."""

    def __init__(self, runner: Runner, recordings: int = 1) -> None:
        self.file = file = runner.file
        self._marks: list[float] = []
        self.most_spans = max(_FEWEST_STRETCHES, _STRETCHES // recordings)
        self._origins: list[float] = []
        self.axes = {
            n: Axis(each.timing, self._origins, self.most_spans) for n, each in file.models.items()
        }
        supervisors = runner.supervisors.values()
        shown = {each: _partial_ratios(each.detector) for each in supervisors}
        traces = sum(1 + 2 * len(_predicted(s)) + len(shown[s].curves) for s in supervisors)
        points = max(_FEWEST_POINTS, _POINTS // (recordings * (traces + len(file.all_signals))))
        self.traces: list[Trace] = []

        def trace(model: str) -> Trace:
            self.traces.append(Trace(points, file.models[model].timing, self._marks))
            return self.traces[-1]

        def detector(each: Supervisor, model: str) -> DetectorRecord:
            return DetectorRecord(
                self.axes[model],
                trace(model),
                {name: trace(model) for name in _predicted(each)},
                {name: trace(model) for name in _predicted(each)},
                {curve: trace(model) for curve in shown[each].curves},
                shown[each].note,
                defaultdict(partial(Stretches, self.most_spans)),
                corrected=each.detector.prediction == "corrected",
            )

        taker = {name: file.model_showing(name) for name in file.all_signals}
        self.signals = {n: SignalRecord(taker[n], trace(taker[n])) for n in file.all_signals}
        self.detectors = {s.name: detector(s, file.detectors[s.name].model) for s in supervisors}
        #: Where each detector's first events start and end on the axis, by id.
        self.events: dict[int, list[float]] = {}
        # For an event of `inputs`, the parts of the axis that there were when it came and ended.
        self._parts: dict[int, list[int]] = {}
        self._shown: Counter[str] = Counter()
        # By model, the place, piece and readings of the samples that a verdict can be about.
        self._recent = {n: np.empty((0, 2 + len(each.outputs))) for n, each in file.models.items()}

    def __call__(self, results: Results) -> None:
        """Take a block of results."""
        edges = sorted({0, *np.flatnonzero(results.afresh).tolist(), len(results)})
        for start, stop in itertools.pairwise(edges):
            self._take_unbroken(results.with_table(results.table[start:stop]))

    def on_health(self, changed: list[Event]) -> None:
        """Take events of `inputs`, which come before the results of their time."""
        part = max(0, len(self._origins) - 1)
        for event in changed:
            if event.id in self._parts or len(self._parts) < self.most_spans:
                self._parts.setdefault(event.id, [part, part])[1] = part

    def span_of(self, event: Event) -> Sequence[float] | None:
        """Return where an event starts and ends on the axis, unless there were too many to keep."""
        if event.id not in self._parts:
            return self.events.get(event.id)
        first, last = (self._origins[part] for part in self._parts[event.id])
        end = (
            max(axis.end for axis in self.axes.values()) if event.end is None else event.end - last
        )
        return event.time - first, max(event.time - first, end)

    def _take_unbroken(self, results: Results) -> None:
        layout, values = results.layout, results.values
        axis = self.axes[layout.model]
        x, edges = axis.place(results.times, afresh=bool(results.afresh[0]))
        pieces = np.full(len(x), axis.gaps + axis.jumps)
        evidence = {name: results.evidence(name) for name in layout.detectors}
        for name, found in evidence.items():  # first, as the curves keep more detail near them
            self._take_events(name, found.alarms, x, edges)
        if results.silent.any():
            axis.flaws[SILENT].add_marked(results.silent, edges)
        for name, column in zip(layout.signals, values.T, strict=True):
            if self.signals[name].model == layout.model:
                self.signals[name].add(x, column, pieces)
        rows = np.column_stack([x, pieces, values[:, : layout.outputs]])
        recent = np.concatenate([self._recent[layout.model][-limits.LAG :], rows])
        self._recent[layout.model] = recent
        for name, found in evidence.items():
            self.detectors[name].add(found, edges, recent)

    def _take_events(self, detector: str, alarms: Array, x: Vector, edges: Vector) -> None:
        for key in np.unique(alarms[alarms > 0]).tolist():
            rows = np.flatnonzero(alarms == key)
            if key not in self.events and self._shown[detector] < self.most_spans:
                self._shown[detector] += 1
                self.events[key] = [float(x[rows[0]]), 0.0]
                self._marks.append(self.events[key][0])
            if key in self.events:
                self.events[key][1] = float(edges[rows[-1] + 1])


def _predicted(supervisor: Supervisor) -> tuple[str, ...]:
    detector = supervisor.detector
    return () if detector.prediction == "none" else tuple(detector.model.outputs)


def _partial_ratios(detector: Detector) -> Display:
    display = detector.describe_details(detector.model.outputs, detector.detail_names)
    curves = [curve for curve in display.curves if curve.legend is not None]
    return Display(curves if len(curves) > 1 else [], display.note)
