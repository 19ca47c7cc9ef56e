"""Score a monitor against recordings with known faults."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path

from fault_detection_ros.cli.common import (
    add_recording_options,
    add_report_option,
    progress,
    seconds,
    warn,
)
from fault_detection_ros.commissioning.evaluate.coverage import Blind
from fault_detection_ros.commissioning.evaluate.evaluation import (
    Options,
    score_recording,
    summarise,
)
from fault_detection_ros.commissioning.evaluate.matching import Rules
from fault_detection_ros.commissioning.evaluate.scores import (
    Evaluation,
    RecordingResult,
    Score,
    Sheet,
)
from fault_detection_ros.commissioning.evaluate.workers import in_parallel
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.errors import InputError, count, printable
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.recordings.labels.labels import LabelledRecording, read_labels
from fault_detection_ros.recordings.output import whole_file
from fault_detection_ros.report.evaluate import evaluate_page
from fault_detection_ros.report.page import REPORT, render

_Task = tuple[str, LabelledRecording]
_Scored = tuple[RecordingResult, Blind]
_OVERALL = "(overall)"
_ISOLATION = {"right": "right", "among": "among others", "wrong": "wrong", "none": "", None: ""}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add, rules = parser.add_argument, Rules()
    add("monitor", type=Path, metavar="MONITOR", help="the monitor file")
    add("labels", type=Path, metavar="LABELS.csv", help="the columns recording,fault,start,end")
    add("--json", action="store_true", help="print the result as one line of JSON")
    add("--jobs", type=_jobs, default=1, metavar="N", help="recordings to replay at once (1)")
    for name, when in (("early", "before a fault's start"), ("late", "after a fault's end")):
        default = getattr(rules, name)
        text = f"an alarm raised up to this long {when} counts for it ({default:g})"
        add(f"--{name}", type=seconds, default=default, metavar="SECONDS", help=text)
    add_report_option(parser)
    add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Score every recording. A bad one is reported, and the others still count."""
    if arguments.end is not None and arguments.end < (arguments.start or 0):
        raise InputError("--end is before --start. Both count from the start of the recording.")
    file = read_monitor_file(arguments.monitor)
    Runner(file)  # A detector that refuses the model is no fault of any recording.
    rules = Rules(arguments.early, arguments.late)
    options = Options(rules, arguments.start, arguments.end, arguments.msg_path)
    tasks = [(_name(each.path, arguments.labels), each) for each in read_labels(arguments.labels)]
    inputs = [arguments.monitor, arguments.labels, *(each.path for _, each in tasks)]
    inputs += arguments.msg_path
    report = arguments.report
    with whole_file(report, REPORT, inputs=inputs) if report else nullcontext() as page:
        results, blind = zip(*_score_all(file, tasks, options, arguments), strict=True)
        evaluation = summarise(file, rules, results)
        tables = _tables(evaluation)
        if page:
            page.write_bytes(render(evaluate_page(evaluation, tables, blind)))
    for warning in summarise_flaws((each.recording, w) for each in results for w in each.warnings):
        warn(warning)
    for result in results:
        if not result.complete:
            problem = result.error or f"{result.recording} could be read, and scored, only in part"
            print(f"error: {problem}", file=sys.stderr)
    print(json.dumps(evaluation.as_json()) if arguments.json else as_text(file.name, tables))
    return 0 if evaluation.complete else 2


def _name(path: Path, labels: Path) -> str:
    name = os.path.relpath(path, labels.parent)
    return path.resolve().name if name == "." else name


def _score_all(
    file: MonitorFile, tasks: Sequence[_Task], options: Options, arguments: argparse.Namespace
) -> list[_Scored]:
    results: list[_Scored] = []
    shared = 0.0
    present: Callable[[], float] = float

    def advance(fraction: float) -> None:
        nonlocal shared
        shared = fraction

    def follow(fraction: Callable[[], float]) -> None:
        nonlocal present
        present = fraction

    if min(arguments.jobs, len(tasks)) > 1:
        work = partial(_score_apart, arguments.monitor, options)
        with progress(file.name, lambda: shared):
            return in_parallel(work, tasks, arguments.jobs, on_death=_died, on_progress=advance)
    with progress(file.name, lambda: (len(results) + present()) / len(tasks)):
        for task in tasks:
            results.append(score_recording(file, *task, options, follow))
            present = float
    return results


def _score_apart(monitor: Path, options: Options, task: _Task) -> _Scored:
    # A plugin's model need not survive pickling, so each process reads the file itself.
    return score_recording(read_monitor_file(monitor), *task, options)


def _died(task: _Task) -> _Scored:
    name, labelled = task
    error = f"the process that replayed {name} died. If memory ran out, use fewer --jobs."
    return RecordingResult(name, len(labelled.faults), error), {}


def _tables(evaluation: Evaluation) -> Reproduction:
    scores = dict(evaluation.detectors)
    if len(scores) > 1:
        scores[_OVERALL] = evaluation.overall
    results, rules = evaluation.recordings, evaluation.rules
    failed = sum(result.error is not None for result in results)
    title = f"{count(evaluation.overall.faults, 'fault')} in "
    title += count(len(results) - failed, "recording")
    if failed:
        title += f"; NOT SCORED: {count(evaluation.unscored_faults, 'fault')} in {failed} more"

    def table(
        heading: str, columns: str, row: Callable[[Score], list[Cell]], *notes: str
    ) -> Section:
        rows = tuple((name, *row(score)) for name, score in scores.items())
        return Section(heading, ("detector", *columns.split(",")), rows, notes)

    window = f"An alarm counts from {rules.early:g} s before a fault to {rules.late:g} s after it."
    hours = "The rate counts only the time judged: with verdicts coming, and no alarm up already."
    sections = [
        Section(
            "Recordings",
            ("recording", "faults", "detected", "false alarms", "first alarm", "remarks"),
            tuple(map(_recording_row, results)),
        ),
        table("Faults", "detected,missed,mean delay s,median,longest", _fault_row, window),
        table(
            "Healthy time", "false alarms,per hour,judged s,in alarm s,blind s", _false_row, hours
        ),
        Section(
            "Isolation",
            ("detector", "fault", "suspects", "times", "verdict"),
            tuple(
                (
                    name,
                    printable(row.fault),
                    " or ".join(row.suspects) or "(none)",
                    Number(row.count),
                    _ISOLATION[row.isolation],
                )
                for name, score in scores.items()
                for row in score.isolation
            ),
        ),
        table(
            "Each recording by its first alarm",
            "detected,false,precision %,recall %,mean delay s",
            _first_row,
        ),
    ]
    shown = tuple(section for section in sections if section.rows)
    return Reproduction(title, shown)


def _recording_row(result: RecordingResult) -> tuple[Cell, ...]:
    name = printable(result.recording)
    if (sheet := result.overall) is None:
        return name, Number(result.faults), "-", "-", "-", "not scored"
    outcomes = Counter(finding.outcome for finding in sheet.faults)
    found = outcomes.pop("detected", 0)
    remarks = [f"{number} {outcome}" for outcome, number in outcomes.items()]
    remarks += [] if result.complete else ["read only in part"]
    remarks += ["no verdict"] if _never_judged(sheet) else []
    delay = sheet.first_alarm_delay
    first = sheet.first_alarm if delay is None else f"after {delay:.3f} s"
    numbers = map(Number, (result.faults, found, len(sheet.false_alarms)))
    return name, *numbers, first, ", ".join(remarks)


def _never_judged(sheet: Sheet) -> bool:
    healthy = sheet.healthy_seconds
    return not (healthy.judged or healthy.in_alarm or sheet.faults)


def _fault_row(score: Score) -> list[Cell]:
    delay = score.delay
    delays = (delay.mean, delay.median, delay.max) if delay else (None,) * 3
    return [Number(score.detections), Number(score.misses), *(_cell(each, 3) for each in delays)]


def _false_row(score: Score) -> list[Cell]:
    healthy = score.healthy_seconds
    times = (Number(each, 1) for each in (healthy.judged, healthy.in_alarm, healthy.blind))
    return [Number(score.false_alarms), _cell(score.false_alarms_per_hour, 2), *times]


def _first_row(score: Score) -> list[Cell]:
    first = score.by_recording
    shares = (_cell(each and 100 * each, 1) for each in (first.precision, first.recall))
    return [Number(first.detections), Number(first.false), *shares, _cell(first.mean_delay, 3)]


def _cell(value: float | None, decimals: int) -> Cell:
    return "-" if value is None else Number(value, decimals)


def _jobs(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 256):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to 256")
    return int(text)
