"""The whole path from readings to results, which the live node and replay share."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.monitor.results import Consumer
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.grid import Row
from fault_detection_ros.signals.model_aligner import ModelAligner
from fault_detection_ros.signals.preprocessor import Preprocessor
from fault_detection_ros.signals.reading_clock import ReadingClock
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source


class Pipeline:
    """Checks each reading, aligns it for each model, and runs the models on their rows.

    `consumer` gets the models' results, and `on_health` the events of `inputs` that changed.
    Without `on_health`, the caller checks the signals' health and moves the diagnosis on.
    """

    def __init__(
        self,
        runner: Runner,
        sources: Sequence[Source],
        consumer: Consumer,
        on_health: Callable[[list[Event]], None] | None = None,
    ) -> None:
        self.runner, self.sources, self._consumer = runner, sources, consumer
        self._health = health = runner.health
        self._on_health = on_health
        self._clock = ReadingClock(sources, health.measured, health.sensors, health.max_gap)
        models = runner.file.models.items()
        self.aligners = {name: ModelAligner(entry, sources) for name, entry in models}
        self._preprocessors = {name: Preprocessor(entry) for name, entry in models}
        self._interrupted: set[str] = set()
        self._latest, self._rewound = -np.inf, False

    def push(self, reading: Reading) -> None:
        """Take a reading, in order of arrival."""
        self._push(reading, self._clock.time(reading) if self._on_health else 0.0)

    def push_block(self, block: ReadingBlock) -> None:
        """Do as `push` does for each reading, but mostly give each model's results in one block."""
        times = self._clock.times(block)
        # Where time jumps back, it no longer orders the models' events, so they go in step.
        rewinds = bool((np.diff(times, prepend=self._latest) < -self._health.max_gap).any())
        in_step, self._rewound = rewinds or self._rewound, rewinds
        self._latest = times[-1] if len(times) else self._latest
        if in_step:
            for reading, time in zip(block, times.tolist(), strict=True):
                self._push(reading, time)
            return
        named = {
            name: (places, block.values[places, column])
            for source, places in block.by_source()
            for column, name in enumerate(self.sources[source].signals)
        }
        if self._on_health and (changed := self._health.take_all(times, named)):
            self._on_health(changed)
        aligned = [(name, each.push_block(block)) for name, each in self.aligners.items()]
        for name, (stamps, values, afresh) in sorted(aligned, key=lambda item: item[1].times[:1]):
            if stamps:
                seconds = np.array([time / NANOSECONDS for time in stamps])  # NumPy rounds twice
                rows = self._preprocessors[name].run(seconds, values, afresh)
                self._consumer(self.runner.models[name].run(seconds, rows, afresh))
        if self._on_health:
            self.runner.diagnose(block=True)

    def split(self, index: int, present: Source, rest: Source, earlier: Sequence[Reading]) -> None:
        """Replace a source that has had no reading by `present`, and add `rest` as the last.

        A model that reads it is aligned anew: from the `earlier` readings if it has had no sample
        yet, so that nothing is lost, and otherwise afresh.
        """
        self.sources = [*self.sources[:index], present, *self.sources[index + 1 :], rest]
        self._clock.add(rest)
        for name, entry in self.runner.file.models.items():
            if index not in self.aligners[name].places:
                continue
            if begun := self.runner.models[name].samples > 0:
                self.flush(name)
                self._interrupted.add(name)
            aligner = self.aligners[name] = ModelAligner(entry, self.sources)
            for reading in () if begun else earlier:
                if rows := aligner.push(reading):
                    self._run(name, rows)

    def restart(self, source: int) -> None:
        """Start the models that read a source afresh, as its stamps so far have proved wrong."""
        for name, aligner in self.aligners.items():
            if source in aligner.places and (rows := aligner.restart()):
                self._run(name, rows)

    def drop(self, source: int) -> None:
        """Count a message that a live node skipped in order to catch up."""
        for aligner in self.aligners.values():
            if source in aligner.places:
                aligner.counts[aligner.places[source]].dropped += 1

    def flush(self, *models: str) -> None:
        """Run the samples that still wait for data, of these models or else of all."""
        for name in models or self.aligners:
            if rows := self.aligners[name].flush():
                self._run(name, rows)

    def warnings(self, ended_early: Sequence[str] = ()) -> list[str]:
        """Return a sentence for everything so far that makes "no events" less than "healthy".

        `ended_early` are models whose sensors the caller knows to have stopped before the end.
        """
        found = []
        for name, model in self.runner.models.items():
            alarmed = any(each.alarm.ever_raised for each in model.supervisors)
            found += self.aligners[name].flaws(alarmed=alarmed)
        for name, model in self.runner.models.items():
            own = model.warnings()
            stopped = name in ended_early or self.aligners[name].awaiting_sensors
            if stopped and model.time is not None:
                own.append(f"no sensor was heard after {model.time:.3f} s")
            found += own if len(self.aligners) == 1 else (f"model {name}: {text}" for text in own)
        found += (text for each in self.runner.supervisors.values() for text in each.warnings())
        return list(dict.fromkeys(found + self._health.warnings()))

    def _push(self, reading: Reading, time: float) -> None:
        named = zip(self.sources[reading.source].signals, reading.values, strict=False)
        if self._on_health and (changed := self._health.take(time, named)):
            self._on_health(changed)
        for name, aligner in self.aligners.items():
            if rows := aligner.push(reading):
                self._run(name, rows)
        if self._on_health:
            self.runner.diagnose()

    def _run(self, model: str, rows: list[Row]) -> None:
        if model in self._interrupted:
            self._interrupted.remove(model)
            rows[0] = rows[0]._replace(afresh=True)
        complete, timed = self._preprocessors[model].step, []
        for time, values, afresh in rows:
            seconds = time / NANOSECONDS
            timed.append((seconds, complete(seconds, values, afresh), afresh))
        self._consumer(self.runner.models[model].run_rows(timed))
