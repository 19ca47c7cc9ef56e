"""The stretches of a replay in which each detector was blind."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.file import MonitorFile

#: By detector, the first and last time of each stretch in which it gave no verdict.
Blind: TypeAlias = Mapping[str, Sequence[tuple[float, float]]]


class Sight:
    """Observes a replay. The time between two verdicts is blind if sight was lost in it."""

    def __init__(self, file: MonitorFile) -> None:
        names = list(file.detectors)
        self._spans: dict[str, list[tuple[float, float]]] = {name: [] for name in names}
        # Where the recording starts is known only at its end.
        self._since, self._verdicts = dict.fromkeys(names, -math.inf), dict.fromkeys(names, 0)
        self._lost = set(names)
        self._period, self._time = file.timing.period, -math.inf

    def __call__(self, engine: Engine) -> None:
        """Take the engine's latest sample."""
        time = engine.time or 0.0
        if time < self._time:
            self._close(self._time)
            self._since = dict.fromkeys(self._since, time)
        gap, self._time = time - self._time > 1.5 * self._period, time
        for watch in engine.watches:
            name = watch.name
            if gap or watch.last_verdict is None:
                self._lost.add(name)
            if watch.verdicts > self._verdicts[name]:
                self._end(name, time)
                self._since[name], self._verdicts[name] = time + self._period, watch.verdicts

    def blind(self, start: float, end: float) -> Blind:
        """Return the stretches, once the replay is over and the recording's extent is known."""
        self._close(end)
        return {
            name: [(max(first, start), last) for first, last in spans if last > start]
            for name, spans in self._spans.items()
        }

    def _close(self, end: float) -> None:
        if end > self._time:
            self._lost.update(self._spans)
        for name in self._spans:
            self._end(name, end)

    def _end(self, name: str, time: float) -> None:
        if name in self._lost and time > self._since[name]:
            self._spans[name].append((self._since[name], time))
        self._lost.discard(name)
