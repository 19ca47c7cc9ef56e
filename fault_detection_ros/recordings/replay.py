"""Running a monitor over a recording."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fault_detection_ros.errors import InputError, percent
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.recordings.recording import Recording


@dataclass(frozen=True)
class Replay:
    """What a monitor found in one recording."""

    recording: str
    samples: int
    start: float
    complete: bool
    #: The detectors that gave at least one verdict.
    judged: tuple[str, ...]
    warnings: Sequence[str]
    events: Sequence[Event]
    #: The length of the part read, whether or not it gave samples.
    seconds: float
    #: The shares of it in which a detector judged with every sensor arriving, and was inactive.
    checked: float
    inactive: float

    @property
    def mostly_blind(self) -> bool:
        """Whether too little was checked for a lack of events to mean health."""
        return self.checked < 0.5

    @property
    def coverage(self) -> str:
        """Say for how much of the time the machine was checked."""
        idle = f", inactive for {percent(self.inactive)}" if self.inactive else ""
        only = "only " if self.mostly_blind else ""
        return f"checked for {only}{percent(self.checked)} of {round(self.seconds, 1):g} s{idle}"


def replay(
    engine: Engine,
    recording: Recording,
    *,
    start: float | None = None,
    end: float | None = None,
    observers: Sequence[Callable[[Engine], None]] = (),
    publisher: Callable[[list[Event], int], None] | None = None,
) -> Replay:
    """Stream a recording through a new engine. Each observer is called after every sample.

    So is `publisher`, with the events that changed and the latest message's arrival time. With
    neither, the recording is taken a block at a time, which gives the same result sooner.
    """
    arrival = 0
    events: dict[int, Event] = {}

    def on_sample(changed: list[Event]) -> None:
        for event in changed:
            events[event.id] = event
        for observe in observers:
            observe(engine)
        if publisher:
            publisher(changed, arrival)

    if observers or publisher:
        sources, readings = recording.read(engine.file.signals, start, end)
        pipeline = Pipeline(engine, sources, on_sample)
        for reading in readings:
            arrival = reading.arrival
            pipeline.push(reading)
    else:
        sources, blocks = recording.read_blocks(engine.file.signals, start, end)
        pipeline = Pipeline(engine, sources, on_sample)
        for block in blocks:
            pipeline.push_block(block)
    pipeline.flush()
    if pipeline.first_time is None:
        part = "" if start is None and end is None else " in the part chosen by --start and --end"
        raise InputError(f"{recording.name} has no sensor data{part}, so nothing was checked")
    events.update({event.id: event for event in engine.active_events()})
    period, warnings = engine.file.timing.period, [*recording.warnings, *pipeline.warnings()]
    max_gap = engine.file.timing.max_gap
    before, between, after = pipeline.aligner.outages.seconds(*recording.extent, max_gap)
    seconds = pipeline.samples * period + before + between + after
    if after and not pipeline.aligner.awaiting_sensors:
        warnings.append(f"no sensor was heard after {engine.time:.3f} s")
    return Replay(
        recording=recording.name,
        samples=pipeline.samples,
        start=pipeline.first_time,
        complete=recording.complete,
        judged=tuple(watch.name for watch in engine.watches if watch.verdicts),
        warnings=warnings,
        events=[events[key] for key in sorted(events)],
        seconds=seconds,
        checked=max(watch.checked for watch in engine.watches) * period / seconds,
        inactive=pipeline.inactive * period / seconds,
    )
