"""The whole path from readings to events, which the live node and replay share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from fault_detection_ros.errors import count
from fault_detection_ros.monitor.alarm import held_remark
from fault_detection_ros.monitor.blocks import advance_block, split_rows
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.signals.block_aligner import BlockAligner
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.grid import Row
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source
from fault_detection_ros.signals.timing import SourceCounts

#: Called after each sample with the events that it changed. The engine holds its verdicts.
SampleListener = Callable[[list[Event]], None]


class Pipeline:
    """Aligns readings, runs the engine on each row, and keeps account of the data's flaws."""

    def __init__(self, engine: Engine, sources: Sequence[Source], listener: SampleListener) -> None:
        file = engine.file
        self.engine = engine
        self.aligner = BlockAligner(list(file.signals), file.model.outputs, sources, file.timing)
        self._listener = listener
        self.samples = 0
        #: The time of the first sample.
        self.first_time: float | None = None
        self.restarts = 0
        self._first_restart = 0.0
        self._times_misled = 0
        self._silent_samples: Counter[str] = Counter()
        self._fell_silent: set[str] = set()
        self._slow_samples: Counter[str] = Counter()
        self._blamed: dict[str, None] = {}
        #: The samples in which a condition of `active` was unmet.
        self.inactive = 0

    def push(self, reading: Reading) -> None:
        """Take a reading, in order of arrival."""
        self._process(self.aligner.push(reading))

    def push_block(self, block: ReadingBlock) -> None:
        """Do as `push` does for each reading, but call the listener only now and then.

        It still gets every event that changed.
        """
        times, values, afresh = self.aligner.push_block(block)
        seconds = [time / NANOSECONDS for time in times]  # NumPy would round twice
        for singles, many in split_rows(self.engine, values, ~afresh):
            rows = seconds[singles], values[singles].tolist(), afresh[singles].tolist()
            for row in zip(*rows, strict=True):
                self._advance(*row)
            self.samples += many.stop - many.start
            self._listener(advance_block(self.engine, np.array(seconds[many]), values[many]))

    def flush(self) -> None:
        """Process the samples that still wait for data. Call it when the data ends or pauses."""
        self._process(self.aligner.flush())

    def restart(self) -> None:
        """Start afresh with the next reading."""
        self._process(self.aligner.restart())

    def warnings(self) -> list[str]:
        """Return a sentence for everything so far that makes "no events" less than "healthy"."""
        found = []
        for source, counts in zip(self.aligner.sources, self.aligner.counts, strict=True):
            found += describe_counts(source.name, counts)
        timing = self.engine.file.timing
        for name, samples in self._silent_samples.items():
            # A short wait for a signal's first value is part of warming up.
            if samples * timing.period > timing.max_gap or name in self._fell_silent:
                found.append(f"{name} was silent for {samples * timing.period:.4g} s in all")
        found += [
            f"{name} gave too few readings for {samples * timing.period:.4g} s in all, "
            "so a fault is found late or not at all"
            for name, samples in self._slow_samples.items()
        ]
        found += map(held_remark, self._blamed)
        if self.restarts:
            found.append(
                f"started afresh {count(self.restarts, 'time')} after a gap or a jump in time, "
                f"first at {self._first_restart:.3f} s"
            )
        if self._times_misled:
            found.append(
                f"warmed up again {count(self._times_misled, 'time')}, "
                "as a command jumped while no data came"
            )
        if remark := self.engine.sampler.doubt_remark():
            found.append(remark)
        if self.aligner.awaiting_sensors and self.engine.time is not None:
            found.append(f"no sensor was heard after {self.engine.time:.3f} s")
        for watch in self.engine.watches:
            smallest = watch.smallest_faults()
            found += [f"{watch.name} {caveat}" for caveat in watch.caveats]
            if warning := watch.slack.warning(smallest):
                found.append(f"{watch.name} {warning}")
            if watch.failures:
                found.append(
                    f"{watch.name} failed {count(watch.failures, 'time')} and was restarted: "
                    + watch.failure
                )
            if not watch.verdicts:
                found.append(f"{watch.name} gave no verdict: it never had enough data")
        return found

    def _process(self, rows: list[Row]) -> None:
        for time, values, afresh in rows:
            self._advance(time / NANOSECONDS, values, afresh)

    def _advance(self, time: float, values: list[float], afresh: bool) -> None:
        engine = self.engine
        if not self.samples:
            self.first_time = time
        if afresh:
            self._first_restart = self._first_restart if self.restarts else time
            self.restarts += 1
        changed = engine.advance(time, values, afresh=afresh)
        self._times_misled += engine.sampler.misled
        if engine.sample is None or not engine.sample.complete:
            for name in engine.sampler.silent():
                self._silent_samples[name] += 1
                if not math.isnan(engine.sampler.channels[name].value):
                    self._fell_silent.add(name)
        for name in engine.slow:
            self._slow_samples[name] += 1
        self.inactive += engine.inactive
        if any(watch.alarm.event for watch in engine.watches):
            self._blamed |= dict.fromkeys(engine.sampler.held())
        self.samples += 1
        self._listener(changed)


def describe_counts(source: str, counts: SourceCounts) -> list[str]:
    """Return a sentence for each kind of flaw in one source's messages."""
    found = [
        f"{name}: {count(number, 'value')} missing, NaN or infinite"
        for name, number in counts.invalid.items()
    ]
    if counts.late:
        found.append(
            f"{source}: {count(counts.late, 'message')} too late or too far out of order to use"
        )
    if counts.dropped:
        found.append(
            f"{source}: {count(counts.dropped, 'message')} dropped to catch up, "
            "as the node was overloaded or the network stalled"
        )
    if counts.repeated:
        found.append(f"{source}: {count(counts.repeated, 'message')} with a repeated stamp ignored")
    if counts.zero_stamps:
        found.append(f"{source} has zero stamps, so it is timed by arrival")
    if counts.foreign_stamps:
        found.append(
            f"{source} is stamped on another clock, {counts.clock_offset:+.3f} s from the "
            "sensors', so it is timed by arrival"
        )
    return found
