"""Reading a draft, and each of its models' records of the recordings."""

from __future__ import annotations

import dataclasses
from collections.abc import Generator, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.excerpt import BYTES, Excerpt
from fault_detection_ros.commissioning.fit.draft import ModelDraft, complete_draft, read_draft
from fault_detection_ros.commissioning.fit.rate import measure_rate
from fault_detection_ros.commissioning.fit.timing import (
    Amendments,
    describe,
    find_averages,
    find_time_offsets,
)
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Margins, Record, read_record
from fault_detection_ros.errors import prefixed
from fault_detection_ros.monitor.keys import read_keys, sensors_first
from fault_detection_ros.recordings.labels.labels import LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions, open_recording
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import TimeColumn
from fault_detection_ros.signals.vitals import FROZEN, Vitals

_AT_ONCE = 256


class Healthy(NamedTuple):
    """The recordings to learn from, how to read them, and what to leave out around their faults."""

    recordings: Sequence[LabelledRecording]
    options: ReadOptions
    margins: Margins

    def opened(self, column: TimeColumn, progress: Progress) -> Generator[Recording]:
        """Yield each recording, open."""
        for path, _ in self.recordings:
            with open_recording(path, time_column=column, msg_paths=self.options.msg_paths) as each:
                progress.begin(each.name, partial(getattr, each, "progress"))
                yield each

    def excerpt(self, recording: Recording, signals: Mapping[str, Signal]) -> Excerpt:
        """Read some signals of one of the recordings."""
        # More signals make more models, each of which has its own copy of some.
        budget = BYTES / max(1, len(signals) / 16) / len(self.recordings)
        return Excerpt(recording, signals, *self.options[:2], budget)

    def records(self, excerpts: Sequence[Excerpt], sampling: Sampling) -> list[Record]:
        """Align the excerpt of each recording for a model."""
        records = []
        for number, (excerpt, (_, faults)) in enumerate(
            zip(excerpts, self.recordings, strict=True)
        ):
            record = read_record(excerpt, sampling, faults, start=self.options.start)
            records.append(dataclasses.replace(record, margins=self.margins, number=number))
        return records


def read_for_fit(
    monitor: Path, healthy: Healthy, progress: Progress, *, keep_model: bool = False
) -> tuple[dict[str, ModelDraft], dict[str, list[Record]], list[str]]:
    """Return both by model, and a line for each key of timing that the data has added to them.

    It warns of the data's flaws. The first recording gives the rates.
    """
    given = read_draft(monitor)
    with prefixed(f"{monitor}: "):
        column, known = TimeColumn.read(given), read_keys(given).signals
    drafts, excerpts = dict[str, ModelDraft](), []
    for recording in healthy.opened(column, progress):
        drafts = drafts or complete_draft(given, str(monitor), partial(measure_rate, recording))
        excerpts.append(healthy.excerpt(recording, sensors_first(known, drafts.values())))
    return align_for_fit(drafts, healthy, excerpts, progress, keep_model=keep_model)


def align_for_fit(
    drafts: dict[str, ModelDraft],
    healthy: Healthy,
    excerpts: Sequence[Excerpt],
    progress: Progress,
    *,
    keep_model: bool = False,
) -> tuple[dict[str, ModelDraft], dict[str, list[Record]], list[str]]:
    """Do as `read_for_fit` does, for recordings that have been read."""
    read, records = partial(healthy.records, excerpts), dict[str, list[Record]]()
    progress.begin("aligning", lambda: len(records) / len(drafts))
    for name, draft in drafts.items():
        records[name] = read(draft)
    amendments: Amendments = {} if keep_model else find_averages(drafts, records)
    for name, draft in drafts.items():
        if not (keep_model and draft.delays):  # those may already make up for an offset
            for signal, keys in find_time_offsets(draft, records[name], read).items():
                amendments[signal] = keys | amendments.get(signal, {})
    for name, draft in drafts.items():
        drafts[name] = draft.amended(amendments)
        if not amendments.keys().isdisjoint(draft.signals):
            records[name] = read(drafts[name])
    flaws = (
        (record.name, text)
        for name, own in records.items()
        for record in own
        for text in (*record.warnings, *_freezes(drafts[name], record))
    )
    progress.warnings += summarise_flaws(dict.fromkeys(flaws))  # models share some
    return drafts, records, list(describe(amendments))


def freezes(name: str, signal: Signal, times: Vector, raw: Vector) -> list[tuple[float, float]]:
    """Return the spans in which the monitor would call a sensor frozen."""
    vitals, spans = Vitals(name, signal, "output", 1.0), list[tuple[float, float]]()
    for start in range(0, len(times), _AT_ONCE):
        when, values = times[start:][:_AT_ONCE], raw[start:][:_AT_ONCE]
        if vitals.take_all(when, when, values):
            continue
        for time, value in zip(when.tolist(), values.tolist(), strict=True):
            for each in (each for each in vitals.take(time, time, value) if each.kind == FROZEN):
                if each.onset is not None:
                    spans.append((each.onset, float(times[-1])))
                elif spans:
                    spans[-1] = spans[-1][0], time
    return spans


def _freezes(draft: ModelDraft, record: Record) -> Iterator[str]:
    """Warn of each sensor that is frozen outside the labelled faults."""
    healthy = ~record.faulty()
    for name in draft.sensors:
        values = record.columns([name])[:, 0]
        usable = healthy & np.isfinite(values)
        found = freezes(name, draft.signals[name], record.times[usable], values[usable])
        for onset, _ in found[:1]:
            yield (
                f"{name} is frozen from {onset:.3f} s, and that is learnt as healthy. "
                "Leave it out with --labels, --start or --end."
            )
