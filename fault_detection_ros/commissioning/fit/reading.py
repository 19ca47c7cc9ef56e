"""Reading a draft, and each of its models' records of the recordings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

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
from fault_detection_ros.commissioning.records import Record, read_record
from fault_detection_ros.errors import prefixed
from fault_detection_ros.recordings.labels.labels import Label, LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions, open_recording
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.time_column import TimeColumn
from fault_detection_ros.signals.vitals import FROZEN, Vitals


def read_for_fit(
    monitor: Path,
    recordings: Sequence[LabelledRecording],
    options: ReadOptions,
    progress: Progress,
    *,
    keep_model: bool = False,
) -> tuple[dict[str, ModelDraft], dict[str, list[Record]], list[str]]:
    """Return both by model, and a line for each key of timing that the data has added to them.

    It warns of the data's flaws. The first recording gives the rates.
    """
    given = read_draft(monitor)
    with prefixed(f"{monitor}: "):
        (start, end, msg_paths), column = options, TimeColumn.read(given)

    def opened() -> Iterator[tuple[Recording, Sequence[Label]]]:
        for path, faults in recordings:
            with open_recording(path, time_column=column, msg_paths=msg_paths) as recording:
                progress.begin(recording.name, partial(getattr, recording, "progress"))
                yield recording, faults

    def read(draft: ModelDraft) -> list[Record]:
        return [read_record(each, draft, faults, start=start, end=end) for each, faults in opened()]

    drafts, records = dict[str, ModelDraft](), dict[str, list[Record]]()
    for recording, faults in opened():
        drafts = drafts or complete_draft(given, str(monitor), partial(measure_rate, recording))
        for name, draft in drafts.items():
            record = read_record(recording, draft, faults, start=start, end=end)
            records.setdefault(name, []).append(record)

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


def _freezes(draft: ModelDraft, record: Record) -> Iterator[str]:
    """Warn of each sensor that is frozen outside the labelled faults."""
    healthy = ~record.faulty()
    for name in draft.sensors:
        vitals = Vitals(name, draft.signals[name], "output", draft.timing.max_gap)
        values = record.columns([name])[:, 0]
        usable = healthy & np.isfinite(values)
        rows = zip(record.times[usable].tolist(), values[usable].tolist(), strict=True)
        findings = (each for time, value in rows for each in vitals.take(time, time, value))
        if first := next((each for each in findings if each.kind == FROZEN), None):
            yield (
                f"{name} is frozen from {first.onset:.3f} s, and that is learnt as healthy. "
                "Leave it out with --labels, --start or --end."
            )
