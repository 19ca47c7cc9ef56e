"""Scoring a monitor against labelled recordings."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean, median

from fault_detection_ros.commissioning.evaluate.coverage import Blind, Coverage
from fault_detection_ros.commissioning.evaluate.matching import Episode, Rules, is_up
from fault_detection_ros.commissioning.evaluate.scores import (
    Delays,
    Evaluation,
    Finding,
    FirstAlarms,
    Healthy,
    Isolation,
    IsolationRow,
    RecordingResult,
    Score,
    Sheet,
)
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.events import Event, event_json
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.labels.labels import LabelledRecording
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.replay.replay import replay

_HOUR, _DAY = 3600, 86_400


@dataclass(frozen=True)
class Options:
    """How each recording is read and matched."""

    rules: Rules = field(default_factory=Rules)
    start: float | None = None
    end: float | None = None
    msg_paths: Sequence[Path] = ()


def score_recording(
    file: MonitorFile,
    name: str,
    labelled: LabelledRecording,
    options: Options,
    on_open: Callable[[Callable[[], float]], None] = lambda _: None,
) -> tuple[RecordingResult, Blind]:
    """Replay and score one recording. `on_open` is given a function that tells the progress."""
    faults = sorted(map(Episode.of, labelled.faults), key=lambda fault: (fault.start, fault))
    runner, rules, seen = Runner(file), options.rules, Coverage(file)
    try:
        with open_recording(
            labelled.path, time_column=file.time_column, msg_paths=options.msg_paths
        ) as recording:
            on_open(lambda: recording.progress)
            found = replay(
                runner, recording, start=options.start, end=options.end, consumers=[seen]
            )
        seen.add_unsampled(*found.unsampled)
        max_gap = max(each.timing.max_gap for each in file.models.values())
        scored = _within(name, seen, faults, options, max_gap, complete=found.complete)
    except InputError as error:
        return RecordingResult(name, len(faults), str(error)), {}

    def sheet(detectors: Collection[str]) -> Sheet:
        alarms = [event for event in found.events if event.detector in detectors]
        causes = [(alarm, rules.causes(alarm, faults)) for alarm in alarms]
        healthy = seen.healthy(detectors, [rules.window(fault) for fault in faults])
        unseen = [fault for fault in scored if not seen.sees(detectors, fault, rules)]
        return _sheet(scored, causes, healthy, unseen, seen.first, file.signals)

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
        overall=sheet(file.detectors),
        detectors={key: sheet([key]) for key in file.detectors},
    ), seen.blind()


def summarise(file: MonitorFile, rules: Rules, results: Sequence[RecordingResult]) -> Evaluation:
    """Add up the recordings."""
    return Evaluation(
        file.name,
        rules,
        all(result.complete for result in results),
        sum(result.faults for result in results if result.error),
        _score([result.overall for result in results if result.overall]),
        {
            name: _score([result.detectors[name] for result in results if not result.error])
            for name in file.detectors
        },
        tuple(results),
    )


def _near_misses(faults: Sequence[Episode], file: MonitorFile) -> Iterator[str]:
    """Warn of each fault whose name seems meant for a signal. Any other name is the user's own."""
    columns = {signal.column: name for name, signal in file.signals.items() if signal.column}
    known = columns | {name: name for name in file.signals}
    spellings = {spelling.casefold(): name for spelling, name in known.items()}
    for fault in dict.fromkeys(each.name for each in faults if each.name not in file.signals):
        for near in difflib.get_close_matches(fault.strip().casefold(), spellings, 1, 0.8):
            yield (
                f"the fault {fault} is not the name of a signal, so its suspects are not graded. "
                f"Did you mean {spellings[near]}?"
            )


def _within(
    name: str,
    seen: Coverage,
    faults: Sequence[Episode],
    options: Options,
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


def _sheet(
    faults: Sequence[Episode],
    alarms: Sequence[tuple[Event, Sequence[Episode]]],
    healthy: Healthy,
    unseen: Collection[Episode],
    first_time: float,
    signals: Collection[str],
) -> Sheet:
    def delay(alarm: Event, fault: Episode) -> float:
        return round(max(0.0, alarm.time - max(fault.start, first_time)), 6)

    def finding(fault: Episode) -> Finding:
        label = fault.name, fault.start, None if fault.end == math.inf else fault.end
        if own := [alarm for alarm, causes in alarms if fault in causes]:
            suspects = next((alarm.suspects for alarm in own if alarm.suspects), ())
            grade = _grade(fault.name, suspects) if fault.name in signals else None
            return Finding(*label, "detected", own[0].time, delay(own[0], fault), suspects, grade)
        if fault in unseen:
            return Finding(*label, "blind")
        masked = any(is_up(alarm, fault.start) for alarm, _ in alarms)
        return Finding(*label, "masked" if masked else "missed")

    # An alarm for a fault outside the part chosen is neither false nor a detection.
    counted = (pair for pair in alarms if not pair[1] or any(f in faults for f in pair[1]))
    first, found = next(counted, (None, ()))
    return Sheet(
        tuple(map(finding, faults)),
        tuple(alarm.time for alarm, causes in alarms if not causes),
        healthy,
        "none" if first is None else "detection" if found else "false",
        delay(first, found[0]) if first and found else None,
    )


def _grade(signal: str, suspects: Sequence[str]) -> Isolation:
    if signal in suspects:
        return "right" if len(suspects) == 1 else "among"
    return "wrong" if suspects else "none"


def _score(sheets: Sequence[Sheet]) -> Score:
    findings = [finding for sheet in sheets for finding in sheet.faults]
    found = [finding for finding in findings if finding.outcome == "detected"]
    delays = [finding.delay for finding in found if finding.delay is not None]
    false = sum(len(sheet.false_alarms) for sheet in sheets)
    seconds = [dataclasses.astuple(sheet.healthy_seconds) for sheet in sheets]
    healthy = Healthy(*(round(sum(each[i] for each in seconds), 6) for i in range(3)))
    table = Counter((each.fault, tuple(sorted(each.suspects)), each.isolation) for each in found)
    return Score(
        len(findings),
        len(found),
        len(findings) - len(found),
        false,
        _share(false * _HOUR, healthy.judged),
        healthy,
        Delays(fmean(delays), median(delays), max(delays)) if delays else None,
        tuple(IsolationRow(*key, table[key]) for key in sorted(table, key=lambda key: key[:2])),
        _first_alarms(sheets),
    )


def _first_alarms(sheets: Sequence[Sheet]) -> FirstAlarms:
    delays = [sheet.first_alarm_delay for sheet in sheets if sheet.first_alarm_delay is not None]
    faulty = sum(bool(sheet.faults) for sheet in sheets)
    false = sum(sheet.first_alarm == "false" for sheet in sheets)
    found = len(delays)
    shares = _share(found, found + false), _share(found, faulty), _share(sum(delays), found)
    return FirstAlarms(faulty, found, false, *shares)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
