"""Scoring a monitor against many recordings, in this process or in several."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, median

from fault_detection_ros.commissioning.evaluate.coverage import Blind
from fault_detection_ros.commissioning.evaluate.evaluation import Options, Scored, score_recording
from fault_detection_ros.commissioning.evaluate.matching import Rules
from fault_detection_ros.commissioning.evaluate.scores import (
    ConfusionRow,
    Delays,
    Evaluation,
    Finding,
    FirstAlarms,
    Healthy,
    IsolationRow,
    KindRow,
    RecordingResult,
    RecordingScore,
    Score,
)
from fault_detection_ros.commissioning.evaluate.workers import in_parallel
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.labels.labels import LabelledRecording

_HOUR = 3600


def score_all(
    file: MonitorFile,
    recordings: Sequence[LabelledRecording],
    options: Options,
    jobs: int,
    progress: Progress,
) -> tuple[Evaluation, Sequence[Blind]]:
    """Score the recordings, so many at once. A bad one has an `error`, and the others count."""
    Runner(file)  # A detector that refuses the model is no fault of any recording.
    scored: list[Scored] = []
    if min(jobs, len(recordings)) > 1:
        work, died = partial(_score_apart, Path(file.origin), options), partial(_died, options)
        scored = in_parallel(work, recordings, jobs, on_death=died, on_progress=progress.advance)
    else:
        present = Progress()
        progress.fraction = lambda: (len(scored) + present.fraction()) / len(recordings)
        for each in recordings:
            scored.append(score_recording(file, each, options, present))
            present.advance(0.0)
    results, blind = zip(*scored, strict=True)
    return summarise(file, options.rules, results), blind


def summarise(file: MonitorFile, rules: Rules, results: Sequence[RecordingResult]) -> Evaluation:
    """Add up the recordings."""
    return Evaluation(
        file.name,
        rules,
        all(result.complete for result in results),
        sum(result.faults for result in results if result.error),
        _score([result.incidents for result in results if result.incidents]),
        _score([result.overall for result in results if result.overall]),
        {
            name: _score([result.detectors[name] for result in results if not result.error])
            for name in file.detectors
        },
        tuple(results),
    )


def _score_apart(monitor: Path, options: Options, labelled: LabelledRecording) -> Scored:
    # A plugin's model need not survive pickling, so each process reads the file itself.
    return score_recording(read_monitor_file(monitor), labelled, options, Progress())


def _died(options: Options, labelled: LabelledRecording) -> Scored:
    name = options.name(labelled.path)
    error = f"the process that replayed {name} died. If memory ran out, use fewer --jobs."
    return RecordingResult(name, len(labelled.faults), error), {}


def _score(scores: Sequence[RecordingScore]) -> Score:
    findings = [finding for score in scores for finding in score.faults]
    found = [finding for finding in findings if finding.outcome == "detected"]
    delays = [finding.delay for finding in found if finding.delay is not None]
    false = sum(len(score.false_alarms) for score in scores)
    seconds = [dataclasses.astuple(score.healthy_seconds) for score in scores]
    healthy = Healthy(*(round(sum(each[i] for each in seconds), 6) for i in range(3)))
    table = Counter((each.fault, tuple(sorted(each.suspects)), each.isolation) for each in found)
    kinds = Counter((each.kind, each.named_kind) for each in found if each.kind and each.named_kind)
    return Score(
        len(findings),
        len(found),
        len(findings) - len(found),
        false,
        _share(false * _HOUR, healthy.judged),
        healthy,
        Delays(fmean(delays), median(delays), max(delays)) if delays else None,
        tuple(IsolationRow(*key, table[key]) for key in sorted(table, key=lambda key: key[:2])),
        _first_alarms(scores),
        _confusion(findings),
        tuple(KindRow(*key, kinds[key]) for key in sorted(kinds)),
        sum(each.repeats for each in found),
    )


def _confusion(findings: Sequence[Finding]) -> tuple[ConfusionRow, ...]:
    rows: dict[str, Counter[str]] = defaultdict(Counter)
    for each in findings:
        grade = (each.isolation or "ungraded") if each.outcome == "detected" else "missed"
        rows[each.fault][grade] += 1
    return tuple(ConfusionRow(fault, **rows[fault]) for fault in sorted(rows))


def _first_alarms(scores: Sequence[RecordingScore]) -> FirstAlarms:
    delays = [score.first_alarm_delay for score in scores if score.first_alarm_delay is not None]
    faulty = sum(bool(score.faults) for score in scores)
    false = sum(score.first_alarm == "false" for score in scores)
    found = len(delays)
    shares = _share(found, found + false), _share(found, faulty), _share(sum(delays), found)
    return FirstAlarms(faulty, found, false, *shares)


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None
