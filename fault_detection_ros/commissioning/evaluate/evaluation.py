"""Scoring a monitor against one labelled recording."""

from __future__ import annotations

import difflib
import math
import os
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fault_detection_ros.commissioning.evaluate.coverage import Blind, Coverage
from fault_detection_ros.commissioning.evaluate.matching import Alarm, Episode, Rules, is_up
from fault_detection_ros.commissioning.evaluate.scores import (
    Finding,
    Healthy,
    Isolation,
    RecordingResult,
    RecordingScore,
)
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.diagnosis.events import INPUTS, event_json
from fault_detection_ros.diagnosis.incident import incident_json
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.labels.labels import LabelledRecording
from fault_detection_ros.recordings.opening import ReadOptions, open_recording
from fault_detection_ros.replay.replay import replay

Scored: TypeAlias = tuple[RecordingResult, Blind]

_DAY = 86_400


class Options(NamedTuple):
    """How each recording is matched and read, and the folder from which it is named."""

    rules: Rules
    reading: ReadOptions
    folder: Path

    def name(self, recording: Path) -> str:
        """Return a recording's name in the results."""
        name = os.path.relpath(recording, self.folder)
        return recording.resolve().name if name == "." else name


def score_recording(
    file: MonitorFile, labelled: LabelledRecording, options: Options, progress: Progress
) -> Scored:
    """Replay and score one recording."""
    name, (start, end, msg_paths) = options.name(labelled.path), options.reading
    faults = sorted(map(Episode.of, labelled.faults), key=lambda fault: (fault.start, fault))
    runner, rules, seen = Runner(file), options.rules, Coverage(file)
    try:
        with open_recording(
            labelled.path, time_column=file.time_column, msg_paths=msg_paths
        ) as recording:
            progress.begin(name, lambda: recording.progress)
            found = replay(runner, recording, start=start, end=end, consumers=[seen])
        seen.add_unsampled(*found.unsampled)
        max_gap = max(each.timing.max_gap for each in file.models.values())
        scored = _within(name, seen, faults, options.reading, max_gap, complete=found.complete)
    except InputError as error:
        return RecordingResult(name, len(faults), str(error)), {}

    machine, windows = file.machine, [rules.window(fault) for fault in faults]

    def score(detectors: Collection[str], *others: str) -> RecordingScore:
        alarms = [event for event in found.events if event.detector in (*detectors, *others)]
        causes = [(alarm, rules.causes(alarm, faults)) for alarm in alarms]
        healthy = seen.healthy(detectors, windows)
        unseen = [fault for fault in scored if not seen.sees(detectors, fault, rules)]
        return _match(scored, causes, healthy, unseen, seen.first, machine.signals)

    def reached(fault: Episode) -> Collection[str]:
        return set[str]().union(*machine.causes.get(fault.name, ())) or file.detectors

    overall = score(file.detectors, INPUTS)
    incidents = _match(
        scored,
        list(zip(found.incidents, rules.assign(found.incidents, faults), strict=True)),
        overall.healthy_seconds,
        [fault for fault in scored if not seen.sees(reached(fault), fault, rules)],
        seen.first,
        machine.signatures.faults,
    )
    warnings = [*found.warnings, *_near_misses(scored, file)]
    if faults and len(seen.parts) > 1:
        warnings.append("its clock jumps back, so a label applies each time that it is passed")
    return RecordingResult(
        name,
        len(scored),
        complete=found.complete,
        start=seen.first,
        end=seen.last,
        warnings=tuple(warnings),
        events=tuple(map(event_json, found.events)),
        diagnoses=tuple(map(incident_json, found.incidents)),
        incidents=incidents,
        overall=overall,
        detectors={key: score([key]) for key in file.detectors},
    ), seen.blind()


def _near_misses(faults: Sequence[Episode], file: MonitorFile) -> Iterator[str]:
    """Warn of each fault whose name nearly is one of the file's. Others are the user's own."""
    signals, named = file.machine.signals.items(), file.machine.signatures.faults
    columns = {signal.column: name for name, signal in signals if isinstance(signal.column, str)}
    known = columns | {name: name for name in named}
    spellings = {spelling.casefold(): name for spelling, name in known.items()}
    for fault in dict.fromkeys(each.name for each in faults if each.name not in named):
        for near in difflib.get_close_matches(fault.strip().casefold(), spellings, 1, 0.8):
            yield (
                f"the fault {fault} is neither a signal nor a declared fault, so its suspects are "
                f"not graded. Did you mean {spellings[near]}?"
            )


def _within(
    name: str,
    seen: Coverage,
    faults: Sequence[Episode],
    options: ReadOptions,
    margin: float,
    *,
    complete: bool,
) -> list[Episode]:
    """Return the faults in the part chosen, and refuse any that is on another clock."""
    kept = []
    for fault in faults:
        if (options.start and fault.end <= seen.first) or (
            options.end is not None and fault.start > seen.last
        ):
            continue
        outside = fault.end < seen.first - margin or fault.start > seen.last + margin
        # A lasting fault that was timed from the start of a dated recording would cover all of it.
        undated = not options.start and 0 < fault.start < seen.first - _DAY
        if undated or (outside and complete):
            raise InputError(
                f"{name}: the fault {fault.name} at {fault.start} s lies outside the data. Labels "
                f"go by the recording's clock, which runs from {seen.first:.3f} to "
                f"{seen.last:.3f} s."
            )
        kept.append(fault)
    return kept


def _match(
    faults: Sequence[Episode],
    alarms: Sequence[tuple[Alarm, Sequence[Episode]]],
    healthy: Healthy,
    unseen: Collection[Episode],
    first_time: float,
    candidates: Collection[str],
) -> RecordingScore:
    def delay(alarm: Alarm, fault: Episode) -> float:
        return round(max(0.0, alarm.time - max(fault.start, first_time)), 6)

    def finding(fault: Episode) -> Finding:
        label = fault.name, fault.start, None if fault.end == math.inf else fault.end
        kind = fault.kind or None
        if own := [alarm for alarm, causes in alarms if fault in causes]:
            named = next((alarm for alarm in own if alarm.suspects), own[0])
            grade = _grade(fault.name, named.suspects) if fault.name in candidates else None
            found = Finding(*label, "detected", own[0].time, delay(own[0], fault), named.suspects)
            return replace(
                found, isolation=grade, kind=kind, named_kind=named.kind, repeats=len(own) - 1
            )
        if fault in unseen:
            return Finding(*label, "blind", kind=kind)
        masked = any(is_up(alarm, fault.start) for alarm, _ in alarms)
        return Finding(*label, "masked" if masked else "missed", kind=kind)

    # An alarm for a fault outside the part chosen is neither false nor a detection.
    counted = (pair for pair in alarms if not pair[1] or any(f in faults for f in pair[1]))
    first, found = next(counted, (None, ()))
    return RecordingScore(
        tuple(map(finding, faults)),
        tuple(alarm.time for alarm, causes in alarms if not causes),
        healthy,
        "none" if first is None else "detection" if found else "false",
        delay(first, found[0]) if first and found else None,
    )


def _grade(fault: str, suspects: Sequence[str]) -> Isolation:
    if fault in suspects:
        return "right" if len(suspects) == 1 else "among"
    return "wrong" if suspects else "none"
