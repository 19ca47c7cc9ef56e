"""When each detector was judging in a replay, and when it was blind."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fault_detection_ros.commissioning.evaluate.matching import ROUNDING, Episode, Rules
from fault_detection_ros.commissioning.evaluate.scores import Healthy
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import Results

Interval: TypeAlias = tuple[float, float]
#: By detector, the first and last time of each stretch in which it gave no verdict.
Blind: TypeAlias = Mapping[str, Sequence[Interval]]


@dataclass
class _Span:
    """Verdicts with no lapse among them, all with an alarm up or all without."""

    rewinds: int
    lapses: int
    in_alarm: bool
    start: float
    last_verdict: float = 0.0
    end: float = 0.0


class Coverage:
    """A consumer for `replay`. The time between two verdicts is judged unless they lapsed in it."""

    def __init__(self, file: MonitorFile) -> None:
        self._file = file
        self._spans: dict[str, list[_Span]] = {name: [] for name in file.detectors}
        self._lapses = dict.fromkeys(file.detectors, 0)
        #: By the number of jumps back in time before it, the extent of each part of the data.
        self.parts: dict[int, Interval] = {}
        #: The earliest and the latest time that the replay covers.
        self.first, self.last = math.inf, -math.inf

    def __call__(self, results: Results) -> None:
        """Take a block of results."""
        times, rewinds = results.times, results.rewinds
        period = self._file.models[results.layout.model].timing.period
        for part in np.unique(rewinds).tolist():
            first, last = times[rewinds == part][[0, -1]].tolist()
            self._widen(part, first, last, period)
        for name in results.layout.detectors:
            evidence, spans = results.evidence(name), self._spans[name]
            lapses = self._lapses[name] + np.cumsum(~evidence.checking | results.afresh)
            self._lapses[name] = int(lapses[-1])
            rows, in_alarm = np.flatnonzero(evidence.judged), evidence.alarms > 0
            edges = np.flatnonzero(np.diff((2 * lapses + in_alarm)[rows], prepend=-1, append=-1))
            for a, b in itertools.pairwise(edges):
                row = rows[a]
                span = _Span(int(rewinds[row]), lapses[row], in_alarm[row], float(times[row]))
                if spans and spans[-1].lapses == span.lapses:
                    span.start = spans[-1].end
                    span = spans.pop() if spans[-1].in_alarm == span.in_alarm else span
                span.last_verdict = float(times[rows[b - 1]])
                span.end = span.last_verdict + period
                spans.append(span)

    def add_unsampled(self, before: float, after: float) -> None:
        """Add the seconds at either end of the recording in which no sensor gave a sample."""
        start, end = self.parts[min(self.parts)][0], self.parts[max(self.parts)][1]
        self._widen(min(self.parts), start - before, start)
        if after:
            self._widen(max(self.parts), end, end + after)

    def healthy(self, detectors: Collection[str], windows: Sequence[Interval]) -> Healthy:
        """Return what some detectors together did with the time outside the faults' `windows`."""

        def seconds(intervals: Iterable[Interval]) -> float:
            pieces = (gap for each in _union(intervals) for gap in _gaps(each, windows))
            return sum(end - start for start, end in pieces)

        judged = checking = whole = 0.0
        for extent, spans in self._by_part(detectors):
            judged += seconds((span.start, span.end) for span in spans if not span.in_alarm)
            checking += seconds((span.start, span.end) for span in spans)
            whole += seconds([extent])
        shares = judged, checking - judged, whole - checking
        return Healthy(*(max(0.0, round(each, 6)) for each in shares))

    def sees(self, detectors: Collection[str], fault: Episode, rules: Rules) -> bool:
        """Say whether any that could see a fault gave a verdict during it, or just after."""
        concerned = [name for name in detectors if fault.name in self._file.model_of(name).signals]
        return any(
            span.last_verdict >= fault.start - ROUNDING and span.start < rules.window(fault)[1]
            for name in concerned or detectors
            for span in self._spans[name]
        )

    def blind(self) -> Blind:
        """Return the stretches with no verdicts."""
        return {
            name: [
                (start, end)
                for extent, spans in self._by_part([name])
                for start, end in _gaps(extent, [(span.start, span.end) for span in spans])
                if end - start > self._file.model_of(name).timing.period / 2
            ]
            for name in self._spans
        }

    def _widen(self, part: int, first: float, last: float, period: float = 0.0) -> None:
        start, end = self.parts.get(part, (first, last))
        self.parts[part] = min(start, first), max(end, last + period)
        self.first, self.last = min(self.first, first), max(self.last, last)

    def _by_part(self, detectors: Collection[str]) -> Iterator[tuple[Interval, list[_Span]]]:
        parts = defaultdict(list)
        for span in (span for name in detectors for span in self._spans[name]):
            parts[span.rewinds].append(span)
        return ((extent, parts[part]) for part, extent in self.parts.items())


def _union(intervals: Iterable[Interval]) -> list[Interval]:
    joined: list[Interval] = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _gaps(whole: Interval, intervals: Iterable[Interval]) -> Iterator[Interval]:
    """Yield the pieces of `whole` that none of the intervals covers."""
    start, end = whole
    for first, last in [*_union(intervals), (end, end)]:
        if min(first, end) > start:
            yield start, min(first, end)
        start = max(start, last)
