"""Recordings and simulations as aligned rows in memory, and a detector's verdicts on them."""

from __future__ import annotations

import dataclasses
import math
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.pipeline import describe_counts
from fault_detection_ros.plants.plant import Plant
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.labels import Label
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.aligner import Aligner
from fault_detection_ros.signals.fields import parse_field
from fault_detection_ros.signals.grid import Row
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source, topic_sources
from fault_detection_ros.signals.timing import Timing

# A label's time went through text, and a date in seconds is exact only to 0.24 microseconds.
_ROUNDING = 4e-7
_DAY = 86_400


@dataclass(frozen=True)
class Wiring:
    """All that alignment needs of a monitor file, so a model may be still unknown."""

    signals: Mapping[str, Signal]
    sensors: Collection[str]
    timing: Timing

    @classmethod
    def of(cls, file: MonitorFile) -> Wiring:
        """Return the wiring of a complete monitor file."""
        return cls(file.signals, file.model.outputs, file.timing)


@dataclass(frozen=True)
class Record:
    """Rows one period apart, as the engine takes them.

    Attributes:
        name: Names the record to people.
        signals: The name of each column of `values`.
        times: Seconds on the recording's own clock.
        values: Before `scale`, `offset` and `wrap`. NaN where no value came, and infinite where a
            command's message held no number.
        afresh: Marks the first row after a gap or a jump in time.
        faults: The faults known to be in it.
        warnings: The flaws of the data.
        complete: False if a part of the recording could not be read.
    """

    name: str
    signals: tuple[str, ...]
    times: Array
    values: Array
    afresh: Array
    faults: tuple[Label, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True

    def __len__(self) -> int:
        return len(self.times)

    def part(self, rows: slice) -> Record:
        """Return some consecutive rows."""
        return dataclasses.replace(
            self, times=self.times[rows], values=self.values[rows], afresh=self.afresh[rows]
        )

    def faulty(self, faults: Iterable[Label] | None = None) -> Array:
        """Mark the rows within these faults, or else within any of the record's own."""
        marked = np.zeros(len(self), dtype=bool)
        for fault in self.faults if faults is None else faults:
            start = -math.inf if fault.start is None else fault.start
            end = math.inf if fault.end is None else fault.end
            marked |= (self.times >= start - _ROUNDING) & (self.times < end - _ROUNDING)
        return marked


@dataclass(frozen=True)
class Judgement:
    """What one detector made of a record.

    Attributes:
        verdicts: One per row, or None where the detector gave none.
        restarted: Marks the rows that the detector took with no memory, or did not take.
        events: In their final state.
        warnings: Silent signals, and the detector's caveats and failures.
    """

    verdicts: Sequence[Verdict | None]
    restarted: Array
    events: Sequence[Event]
    warnings: tuple[str, ...]

    @property
    def ratios(self) -> Array:
        """Each row's statistic over its threshold, and NaN where there is no verdict."""
        return np.array([math.nan if each is None else each.ratio for each in self.verdicts])


def read_record(
    recording: Recording,
    wiring: Wiring,
    faults: Sequence[Label] = (),
    *,
    start: float | None = None,
    end: float | None = None,
) -> Record:
    """Align a recording, or the part from `start` to `end` seconds into it, as replay does."""
    record = _align(recording.name, wiring, *recording.read(wiring.signals, start, end))
    first, last = record.times.min(), record.times.max()
    clock = f"Labels go by the recording's clock, which runs from {first:.3f} to {last:.3f} s"
    strays, began = [], first - (start or 0) - wiring.timing.max_gap
    for fault in faults:
        label = f"the fault {fault.fault} at {fault.start} s"
        if not record.faulty([fault]).any():
            strays.append(f"{label} falls on no sample")
        # A lasting fault that was timed from the start of a dated recording would cover all of it.
        elif fault.start and 0 < fault.start < began - _DAY:
            raise InputError(f"{recording.name}: {label} lies outside the data. {clock}.")
        elif fault.start and fault.start < began:
            strays.append(f"{label} begins before the data")
    if strays:
        more = f", and the times of {len(strays) - 1} more fit no better" * (len(strays) > 1)
        strays = [f"{strays[0]}{more}. {clock}"]
    return dataclasses.replace(
        record,
        faults=tuple(faults),
        warnings=(*recording.warnings, *record.warnings, *strays),
        complete=recording.complete,
    )


def simulate_record(name: str, simulation: Simulation, wiring: Wiring) -> Record:
    """Run a new simulation to its end, and align what its plant publishes."""
    sources = topic_sources(wiring.signals)
    record = _align(name, wiring, sources, _published(simulation, wiring.signals, sources))
    faults = (
        Label(name, injector.fault.signal, injector.began, injector.ended)
        for injector in simulation.injectors
        if injector.began is not None
    )
    return dataclasses.replace(record, faults=tuple(faults))


def judge(
    file: MonitorFile,
    detector: str,
    record: Record,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Judgement:
    """Run one of a monitor's detectors over a record, which must hold the monitor's signals."""
    engine = Engine(file.only([detector]))
    (watch,) = engine.watches
    values = record.values[:, [record.signals.index(name) for name in file.signals]]
    verdicts, restarted = [], np.zeros(len(record), dtype=bool)
    events: dict[int, Event] = {}
    silent: Counter[str] = Counter()
    failures, forgotten = 0, True
    for k, (time, afresh) in enumerate(zip(record.times.tolist(), record.afresh, strict=True)):
        for event in engine.advance(time, values[k].tolist(), afresh=bool(afresh)):
            events[event.id] = event
        verdicts.append(watch.verdict)
        skipped = engine.sample is None or watch.failures > failures
        restarted[k] = afresh or forgotten or skipped
        failures, forgotten = watch.failures, skipped
        if engine.sample is None or not engine.sample.complete:
            silent.update(engine.sampler.silent())
        if not k % 256:
            on_progress(k / len(record))
    events.update({event.id: event for event in engine.active_events()})
    warnings = [
        f"{name} was silent for {seconds:.4g} s in all"
        for name, rows in silent.items()
        if (seconds := rows * file.timing.period) > file.timing.max_gap
    ]
    warnings += [f"{detector} {caveat}" for caveat in watch.detector.caveats]
    if failures:
        warnings.append(
            f"{detector} failed {count(failures, 'time')} and was restarted: {watch.failure}"
        )
    if not watch.verdicts:
        warnings.append(f"{detector} gave no verdict: it never had enough data")
    return Judgement(verdicts, restarted, [events[key] for key in sorted(events)], tuple(warnings))


def _align(
    name: str, wiring: Wiring, sources: Sequence[Source], readings: Iterable[Reading]
) -> Record:
    aligner = Aligner(list(wiring.signals), wiring.sensors, sources, wiring.timing)
    times, values, afresh = array("d"), array("d"), array("b")

    def keep(rows: Iterable[Row]) -> None:
        for row in rows:
            times.append(row.time / NANOSECONDS)
            values.extend(row.values)
            afresh.append(row.afresh)

    for reading in readings:
        keep(aligner.push(reading))
    keep(aligner.flush())
    if not times:
        raise InputError(f"{name} has no sensor data")
    warnings = [
        flaw
        for source, counts in zip(sources, aligner.counts, strict=True)
        for flaw in describe_counts(source.name, counts)
    ]
    if restarts := sum(afresh):
        warnings.append(f"started afresh {count(restarts, 'time')} after a gap or a jump in time")
    return Record(
        name,
        tuple(wiring.signals),
        np.array(times),
        np.array(values).reshape(len(times), -1),
        np.array(afresh, dtype=bool),
        warnings=tuple(warnings),
    )


def _published(
    simulation: Simulation, signals: Mapping[str, Signal], sources: Sequence[Source]
) -> Iterator[Reading]:
    """Yield the readings that a bag of the simulation would give."""
    plant = simulation.plant
    carried = {name: _find_in_plant(plant, name, signal) for name, signal in signals.items()}
    feeds = [
        (topic, index, [carried[name] for name in source.signals])
        for topic in plant.topics
        for index, source in enumerate(sources)
        if source.name.lstrip("/") == topic.name.lstrip("/")
    ]
    while simulation.index < simulation.length:
        now = round(simulation.time * NANOSECONDS)
        values = simulation.step()
        for topic, index, names in feeds:
            if not all(math.isnan(values[name]) for name in topic.fields.values()):
                stamp = now if topic.stamped else None
                yield Reading(index, stamp, now, [values[name] for name in names])


def _find_in_plant(plant: Plant, name: str, signal: Signal) -> str:
    """Return the plant's own name for what a monitor's signal reads."""
    topics = {topic.name.lstrip("/"): topic for topic in plant.topics}
    wanted, field = (signal.topic or "").lstrip("/"), signal.field or ""
    if wanted not in topics:
        raise InputError(
            f"signals.{name}: the plant has no topic {wanted}. {suggest(wanted, topics)}"
        )
    fields = topics[wanted].fields
    for path, carried in fields.items():
        if parse_field(path) == parse_field(field):
            return carried
    raise InputError(f"signals.{name}: the plant fills no field {field}. {suggest(field, fields)}")
