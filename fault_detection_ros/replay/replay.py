"""Running a monitor over a recording."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import InputError, percent
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.results import Consumer, Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.signal import NANOSECONDS, Signal
from fault_detection_ros.signals.timeline import DISORDER, Timeline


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
    incidents: Sequence[Incident]
    #: The length of the part read, whether or not it gave samples.
    seconds: float
    #: The seconds of it before the first sample and after the last.
    unsampled: tuple[float, float]
    #: The shares of it in which a detector judged with every sensor arriving, and was inactive.
    checked: float
    inactive: float
    timeline: Timeline = field(default_factory=Timeline, compare=False)

    @property
    def mostly_blind(self) -> bool:
        """Whether too little was checked for a lack of events to mean health."""
        return self.checked < 0.5

    def between(self, start: float, end: float) -> float:
        """Return the seconds from one time of the data to another, less any set of the clock."""
        if len(self.timeline.stretches) < 2:
            return end - start
        ends = round(start * NANOSECONDS), round(end * NANOSECONDS)
        return self.timeline.between(*ends, slack=DISORDER) / NANOSECONDS

    @property
    def coverage(self) -> str:
        """Say for how much of the time the machine was checked."""
        idle = f", inactive for {percent(self.inactive)}" if self.inactive else ""
        only = "only " if self.mostly_blind else ""
        return f"checked for {only}{percent(self.checked)} of {round(self.seconds, 1):g} s{idle}"


class Twin(Protocol):
    """What stands in for a live node in a replay."""

    def on_arrival(self, arrival: int) -> None:
        """Take the arrival time of the next message."""

    def __call__(self, results: Results) -> None:
        """Take the results that it completed."""


def replay(
    runner: Runner,
    recording: Recording,
    *,
    start: float | None = None,
    end: float | None = None,
    consumers: Sequence[Consumer] = (),
    on_health: Sequence[Callable[[list[Event]], None]] = (),
    node: Twin | None = None,
) -> Replay:
    """Stream a recording through a new runner, and give each consumer every block of results.

    Each of `on_health` gets the events of `inputs` as they change.
    With a `node`, messages are taken one at a time, as a live node takes them.
    """
    events: dict[int, Event] = {}
    starts: dict[str, float] = {}

    waiting: dict[str, list[Results]] = {}

    def consume(results: Results) -> None:
        starts.setdefault(results.layout.model, float(results.times[0]))
        events.update((event.id, event) for _, event in results.changes)
        waiting.setdefault(results.layout.model, []).append(results)
        if node:
            node(results)

    def hand_on() -> None:
        for results in map(Results.join, waiting.values()):
            for consumer in consumers:
                consumer(results)
        waiting.clear()

    def note_health(changed: list[Event]) -> None:
        events.update((event.id, event) for event in changed)
        for listener in on_health:
            listener(changed)

    incidents: dict[int, Incident] = {}
    runner.diagnoser.listeners.append(lambda _, each: incidents.update({each.id: each}))
    optional = _present(recording, runner.health.optional, start, end)
    sources, blocks = recording.read_blocks({**runner.file.signals, **optional}, start, end)
    pipeline = Pipeline(runner, sources, consume, note_health)
    for block in blocks:
        if node is None:
            pipeline.push_block(block)
        else:
            for reading in block:
                node.on_arrival(reading.arrival)
                pipeline.push(reading)
        hand_on()
    pipeline.flush()
    runner.diagnoser.finish()
    incidents.update((each.id, each) for each in runner.diagnoser.active())
    hand_on()
    if not starts:
        part = "" if start is None and end is None else " in the part chosen by --start and --end"
        raise InputError(f"{recording.name} has no sensor data{part}, so nothing was checked")
    times = {name: _time_of(pipeline, name, recording) for name in runner.models}
    checked = [each.checked for each in times.values()]
    before, after = min(times[n].before for n in starts), min(times[n].after for n in starts)
    warnings = [*recording.warnings, *pipeline.warnings([n for n in times if times[n].after])]
    warnings += (
        f"model {name}: no sensor was heard in the first {times[name].before:.4g} s"
        for name in starts
        if times[name].before > before + runner.file.models[name].timing.max_gap
    )
    return Replay(
        recording=recording.name,
        samples=runner.samples,
        start=min(starts.values()),
        complete=recording.complete,
        judged=tuple(name for name, each in runner.supervisors.items() if each.verdicts),
        warnings=warnings,
        events=runner.latest(events.values()),
        incidents=[incidents[key] for key in sorted(incidents)],
        seconds=max(each.seconds for each in times.values()),
        unsampled=(before, after),
        # A model that is inactive is excused by another that checks, but one that is blind is not.
        checked=min(max(checked), *(each.checked + each.inactive for each in times.values())),
        inactive=min(each.inactive for each in times.values()),
        timeline=recording.timeline,
    )


def _present(
    recording: Recording, signals: Mapping[str, Signal], start: float | None, end: float | None
) -> dict[str, Signal]:
    """Return those of some signals that a recording holds, and warn of the others."""
    present, recording.lenient = {}, set(signals)
    for name, signal in signals.items():
        absent = f"it holds no readings of {name}, which no model needs"
        try:
            _, blocks = recording.read_blocks({name: signal}, start, end)
            if any(np.isfinite(block.values).any() for block in blocks):
                present[name] = signal
            else:
                recording.warn(absent)
        except InputError as error:
            recording.warn(f"{absent}: {str(error).removeprefix(f'{recording.name}: ')}")
    return present


class _Time(NamedTuple):
    """One model's part in a `Replay`."""

    seconds: float
    before: float
    after: float
    checked: float
    inactive: float


def _time_of(pipeline: Pipeline, name: str, recording: Recording) -> _Time:
    model = pipeline.runner.models[name]
    period, max_gap = model.entry.timing.period, model.entry.timing.max_gap
    outages = pipeline.aligners[name].outages
    before, between, after = outages.seconds(recording.timeline, *recording.extent, max_gap)
    seconds = model.samples * period + before + between + after
    if not model.samples:
        return _Time(0.0, before, after, 0.0, 0.0)
    # Detectors differ in how long they warm up, so the best counts, unless another has failed.
    failed = [each.checked for each in model.supervisors if each.failures]
    checked = min(failed, default=max(each.checked for each in model.supervisors))
    counts = checked, model.quality.inactive
    return _Time(seconds, before, after, *(samples * period / seconds for samples in counts))
