"""Reading a draft, and each of its models' records of the recordings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from fault_detection_ros.commissioning.fit.draft import ModelDraft, complete_draft, read_draft
from fault_detection_ros.commissioning.fit.rate import measure_rate
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.commissioning.records import Record, read_record
from fault_detection_ros.errors import prefixed
from fault_detection_ros.recordings.labels.labels import LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions, open_recording
from fault_detection_ros.signals.time_column import TimeColumn


def read_for_fit(
    monitor: Path, recordings: Sequence[LabelledRecording], options: ReadOptions, progress: Progress
) -> tuple[dict[str, ModelDraft], dict[str, list[Record]]]:
    """Return both by model, and warn of the data's flaws. The first recording gives the rates."""
    given = read_draft(monitor)
    drafts, records = dict[str, ModelDraft](), dict[str, list[Record]]()
    with prefixed(f"{monitor}: "):
        (start, end, msg_paths), column = options, TimeColumn.read(given)
    for path, faults in recordings:
        with open_recording(path, time_column=column, msg_paths=msg_paths) as recording:
            progress.begin(recording.name, lambda: recording.progress)
            drafts = drafts or complete_draft(given, str(monitor), partial(measure_rate, recording))
            for name, draft in drafts.items():
                record = read_record(recording, draft, faults, start=start, end=end)
                records.setdefault(name, []).append(record)
    flaws = ((r.name, text) for own in records.values() for r in own for text in r.warnings)
    progress.warnings += summarise_flaws(dict.fromkeys(flaws))  # models share some
    return drafts, records
