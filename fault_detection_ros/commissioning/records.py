"""Recordings and simulations as aligned rows in memory, and a detector's verdicts on them."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.detector import Verdict
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.errors import InputError, count, suggest
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.results import Evidence, Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.plants.plant import Plant
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.labels.labels import Label
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.block_grid import RowBlock
from fault_detection_ros.signals.blocks import ReadingBlock, in_blocks, long_runs
from fault_detection_ros.signals.clock_offsets import ClockOffset
from fault_detection_ros.signals.fields import parse_field
from fault_detection_ros.signals.model_aligner import ModelAligner
from fault_detection_ros.signals.preprocessor import Preprocessor
from fault_detection_ros.signals.sample import Sample
from fault_detection_ros.signals.sampler import Sampler
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Signal, Source, topic_sources

# A label's time went through text, and a date in seconds is exact only to 0.24 microseconds.
_ROUNDING = 4e-7
_DAY = 86_400
_ROWS_AT_ONCE = 2048


class Margins(NamedTuple):
    """The seconds around a label that are not healthy: it may be late, and recovery takes time."""

    early: float = 0.5
    late: float = 2.0


@dataclass(frozen=True)
class Record:
    """Rows one period apart, as the runner takes them.

    Attributes:
        name: Names the record to people.
        signals: The name of each column of `values`.
        times: Seconds on the recording's own clock.
        values: Preprocessed, but before `scale`, `offset` and `wrap`. NaN where no value came, and
            infinite where it was unusable.
        afresh: Marks the first row after a gap or a jump in time.
        faults: The faults known to be in it.
        warnings: The flaws of the data.
        complete: False if a part of the recording could not be read.
        readings: By signal, how many readings came for each row that has one.
        clock_offsets: The steady offsets between the stamps of its sources.
        margins: Around its faults.
        number: Which of several recordings it is of.
    """

    name: str
    signals: tuple[str, ...]
    times: Array
    values: Array
    afresh: Array
    faults: tuple[Label, ...] = ()
    warnings: tuple[str, ...] = ()
    complete: bool = True
    readings: Mapping[str, float] = dataclasses.field(default_factory=dict)
    clock_offsets: Sequence[ClockOffset] = ()
    margins: Margins = dataclasses.field(default_factory=Margins)
    number: int = 0

    def __len__(self) -> int:
        return len(self.times)

    def part(self, rows: slice) -> Record:
        """Return some consecutive rows."""
        return dataclasses.replace(
            self, times=self.times[rows], values=self.values[rows], afresh=self.afresh[rows]
        )

    def columns(self, signals: Iterable[str]) -> Array:
        """Return the values of some signals."""
        return self.values[:, [self.signals.index(name) for name in signals]]

    def with_held(self, signals: Iterable[str]) -> Record:
        """Return it with the latest value of each of some signals in the rows that have none."""
        values, rows = self.values.copy(), np.arange(len(self))
        for column in map(self.signals.index, signals):
            latest = np.maximum.accumulate(rows * (np.isfinite(values[:, column]) | self.afresh))
            values[:, column] = values[latest, column]
        return dataclasses.replace(self, values=values)

    def faulty(self, faults: Iterable[Label] | None = None) -> Array:
        """Mark the rows within these faults, or else within any of the record's own."""
        marked = np.zeros(len(self), dtype=bool)
        for fault in self.faults if faults is None else faults:
            start = -math.inf if fault.start is None else fault.start
            end = math.inf if fault.end is None else fault.end
            marked |= (self.times >= start - _ROUNDING) & (self.times < end - _ROUNDING)
        return marked

    def left_out(self) -> Array:
        """Mark the rows within its faults and their margins."""
        early, late = self.margins
        return self.faulty(
            each._replace(start=each.start and each.start - early, end=each.end and each.end + late)
            for each in self.faults
        )


@dataclass(frozen=True)
class Judgement:
    """What one detector made of a record.

    Attributes:
        results: A row for each of the record's.
        evidence: The detector's part of them.
        events: In their final state.
        warnings: Flaws of the samples, and the detector's caveats and failures.
    """

    results: Results
    evidence: Evidence
    events: Sequence[Event]
    warnings: tuple[str, ...]


def read_record(
    recording: Recording,
    sampling: Sampling,
    faults: Sequence[Label] = (),
    *,
    start: float | None = None,
    end: float | None = None,
) -> Record:
    """Align a recording, or the part from `start` to `end` seconds into it, as replay does."""
    record = _align(recording.name, sampling, *recording.read_blocks(sampling.measured, start, end))
    first, last = record.times.min(), record.times.max()
    clock = f"Labels go by the recording's clock, which runs from {first:.3f} to {last:.3f} s"
    strays, began = [], first - (start or 0) - sampling.timing.max_gap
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


def simulate_record(name: str, simulation: Simulation, sampling: Sampling) -> Record:
    """Run a new simulation to its end, and align what its plant publishes."""
    sources = topic_sources(sampling.measured)
    readings = _published(simulation, sampling.measured, sources)
    record = _align(name, sampling, sources, in_blocks(readings, sources))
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
    runner = Runner(file.only([detector]), incidents=False)
    model, parts = runner.model_of(detector), []
    values = record.columns(model.entry.signals)
    for start in range(0, len(record), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        parts.append(model.run(record.times[rows], values[rows], record.afresh[rows]))
        on_progress(start / len(record))
    results = Results.join(parts)
    events = runner.latest(event for _, event in results.changes)
    warnings = (*model.warnings(), *runner.supervisors[detector].warnings())
    return Judgement(results, results.evidence(detector), events, warnings)


def own_verdicts(file: MonitorFile, detector: str, record: Record) -> Iterator[Verdict]:
    """Yield a detector's verdicts as it made them, with all that its family keeps in them."""
    model = Runner(file.only([detector]), incidents=False).model_of(detector)
    values = record.columns(model.entry.signals).tolist()
    for row in zip(record.times.tolist(), values, record.afresh.tolist(), strict=True):
        model.step(*row)
        yield from (each.verdict for each in model.supervisors if each.verdict)


def samples_of(record: Record, sampling: Sampling) -> Iterator[tuple[int, Sample]]:
    """Yield each sample after its row."""
    return _samples(Sampler(sampling), record, record.columns(sampling.signals), slice(None))


def sampled(record: Record, sampling: Sampling) -> tuple[Array, Array]:
    """Return each row's inputs, outputs and schedule, and whether it is active with none silent."""
    sampler, raw = Sampler(sampling), record.columns(sampling.signals)
    width = len(sampling.inputs + sampling.outputs + sampling.schedule)
    values, usable = np.full((len(record), width), math.nan), np.zeros(len(record), bool)

    def singly(rows: slice) -> None:
        for row, sample in _samples(sampler, record, raw, rows):
            values[row] = np.concatenate((sample.inputs, sample.outputs, sample.schedule))
            usable[row] = not (sampler.inactive or sampler.silent)

    done = 0
    for rows in long_runs(~record.afresh & sampler.plain(raw), sampler.longest_delay + 1):
        singly(slice(done, rows.start))
        block, _ = sampler.build_block(record.times[rows], raw[rows])
        values[rows], usable[rows] = np.hstack((block.inputs, block.outputs, block.schedule)), True
        done = rows.stop
    singly(slice(done, None))
    return values, usable


def _samples(
    sampler: Sampler, record: Record, raw: Array, rows: slice
) -> Iterator[tuple[int, Sample]]:
    columns = range(len(record))[rows], record.times[rows].tolist(), raw[rows].tolist()
    for row, time, values in zip(*columns, strict=True):
        if record.afresh[row]:
            sampler.restart()
        if sample := sampler.build(time, values):
            yield row, sample


def _align(
    name: str, sampling: Sampling, sources: Sequence[Source], blocks: Iterable[ReadingBlock]
) -> Record:
    aligner = ModelAligner(sampling, sources)
    parts = [aligner.push_block(block) for block in blocks]
    last = RowBlock.of(aligner.flush(), len(sampling.signals))
    times, values, afresh = RowBlock.join(*parts, last)
    if not times:
        raise InputError(f"{name} has no sensor data")
    warnings = aligner.flaws()
    if restarts := int(afresh.sum()):
        warnings.append(f"started afresh {count(restarts, 'time')} after a gap or a jump in time")
    seconds = np.array([time / NANOSECONDS for time in times])
    filled = dict(zip(sampling.signals, np.isfinite(values).sum(axis=0).tolist(), strict=True))
    readings = {
        signal: (counts.received - counts.repeated - counts.invalid.get(signal, 0)) / filled[signal]
        for source, counts in zip(aligner.sources, aligner.counts, strict=True)
        for signal in source.signals
        if filled.get(signal)
    }
    return Record(
        name,
        tuple(sampling.signals),
        seconds,
        Preprocessor(sampling).run(seconds, values, afresh),
        afresh,
        warnings=tuple(warnings),
        readings=readings,
        clock_offsets=aligner.clock_offsets(),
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
        if source.topic.lstrip("/") == topic.name.lstrip("/")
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
