"""Score a monitor against recordings with known faults."""

from __future__ import annotations

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path

from fault_detection_ros.cli import common
from fault_detection_ros.commissioning.evaluate.batch import score_all
from fault_detection_ros.commissioning.evaluate.evaluation import Options
from fault_detection_ros.commissioning.evaluate.matching import Rules
from fault_detection_ros.commissioning.evaluate.scores import (
    Evaluation,
    IsolationRow,
    RecordingResult,
    RecordingScore,
    Score,
)
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.errors import count, printable
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.papers.results import Cell, Number, Reproduction, Section
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.recordings.labels.labels import read_labels
from fault_detection_ros.recordings.output import whole_file
from fault_detection_ros.report.evaluate import RECORDINGS, evaluate_page
from fault_detection_ros.report.page import REPORT, render

_OVERALL = "(overall)"
_ISOLATION = {"right": "right", "among": "among others", "wrong": "wrong", "none": "", None: ""}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add, rules, jobs = parser.add_argument, Rules(), common.number(int, 1, 256)
    add("monitor", type=Path, metavar="MONITOR", help="the monitor file")
    add("labels", type=Path, metavar="LABELS.csv", help="the columns recording,fault,start,end")
    add("--json", action="store_true", help="print the result as one line of JSON")
    add("--jobs", type=jobs, default=1, metavar="N", help="recordings to replay at once (1)")
    for name, when in (("early", "before a fault's start"), ("late", "after a fault's end")):
        default = getattr(rules, name)
        text = f"an alarm raised up to this long {when} counts for it ({default:g})"
        add(f"--{name}", type=common.seconds, default=default, metavar="SECONDS", help=text)
    common.add_report_option(parser)
    common.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Score every recording. A bad one is reported, and the others still count."""
    rules = Rules(arguments.early, arguments.late)
    options = Options(rules, common.read_options(arguments), arguments.labels.parent)
    file, labelled = read_monitor_file(arguments.monitor), read_labels(arguments.labels)
    inputs = [arguments.monitor, arguments.labels, *arguments.msg_path]
    inputs += (each.path for each in labelled)
    report = arguments.report
    with whole_file(report, REPORT, inputs=inputs) if report else nullcontext() as page:
        with common.progress(file.name) as bar:
            evaluation, blind = score_all(file, labelled, options, arguments.jobs, bar)
        tables, results = _tables(evaluation), evaluation.recordings
        if page:
            page.write_bytes(render(evaluate_page(evaluation, tables, blind)))
    for warning in summarise_flaws((each.recording, w) for each in results for w in each.warnings):
        common.warn(warning)
    for result in results:
        if not result.complete:
            problem = result.error or f"{result.recording} could be read, and scored, only in part"
            print(f"error: {problem}", file=sys.stderr)
    print(json.dumps(evaluation.as_json()) if arguments.json else as_text(file.name, tables))
    return 0 if evaluation.complete else 2


def _tables(evaluation: Evaluation) -> Reproduction:
    scores = dict(evaluation.detectors)
    results, rules = evaluation.recordings, evaluation.rules
    of_health = any(event["detector"] == INPUTS for each in results for event in each.events)
    if len(scores) > 1 or of_health:
        scores[_OVERALL] = evaluation.overall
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
    notes = [window] + [f"{_OVERALL} includes the events of {INPUTS}."] * of_health
    hours = "The rate counts only the time judged: with verdicts coming, and no alarm up already."
    isolation = tuple((name, *_isolation_row(r)) for name in scores for r in scores[name].isolation)
    sections = [
        *_incident_tables(evaluation.incidents),
        Section(
            RECORDINGS,
            ("recording", "faults", "detected", "false incidents", "first incident", "remarks"),
            tuple(map(_recording_row, results)),
        ),
        table("Faults", "detected,missed,mean delay s,median,longest", _fault_row, *notes),
        table(
            "Healthy time", "false alarms,per hour,judged s,in alarm s,blind s", _false_row, hours
        ),
        Section("Isolation", ("detector", "fault", "suspects", "times", "verdict"), isolation),
        table(
            "Each recording by its first alarm",
            "detected,false,precision %,recall %,mean delay s",
            _first_row,
        ),
    ]
    shown = tuple(section for section in sections if section.rows)
    return Reproduction(title, shown)


def _incident_tables(score: Score) -> Iterator[Section]:
    columns = "detected,missed,mean delay s,median,longest,repeats,false,per hour"
    row = *_fault_row(score), Number(score.repeats), *_false_row(score)[:2]
    note = "A repeat is a further incident for one fault. The delay is that of the first."
    yield Section("Incidents", tuple(columns.split(",")), (row,), (note,) * bool(score.repeats))
    columns = "true fault,alone,among several,wrong,none,missed,named"
    notes = ["An incident is judged by its last diagnosis."]
    if any(each.ungraded for each in score.confusion):
        notes.append("A fault that is neither a signal nor declared in faults is not graded.")
    rows = tuple(_confusion_rows(score))
    yield Section("What the incidents named", tuple(columns.split(",")), rows, tuple(notes))
    yield Section(
        "Kinds that they named",
        ("true kind", "right", "not said", "wrong", "named instead"),
        tuple(_kind_rows(score)),
    )


def _confusion_rows(score: Score) -> Iterator[tuple[Cell, ...]]:
    """Yield a row for each fault, and one more for each further answer that it got."""
    for row in score.confusion:
        grades = row.right, row.among, row.wrong, row.none
        counts: list[Cell] = ["-" if row.ungraded else Number(each) for each in grades]
        lead = [printable(row.fault), *counts, Number(row.missed)]
        answers = [each for each in score.isolation if each.fault == row.fault and each.suspects]
        answers.sort(key=lambda each: -each.count)
        for named in [f"{_either(each.suspects)} ({each.count})" for each in answers] or [""]:
            yield *lead, named
            lead = [""] * len(lead)


def _kind_rows(score: Score) -> Iterator[tuple[Cell, ...]]:
    for kind in dict.fromkeys(row.kind for row in score.kinds):
        named = {row.named_kind: row.count for row in score.kinds if row.kind == kind}
        counts = named.pop(kind, 0), named.pop("fault", 0), sum(named.values())
        yield kind, *map(Number, counts), ", ".join(f"{other} ({n})" for other, n in named.items())


def _recording_row(result: RecordingResult) -> tuple[Cell, ...]:
    name = printable(result.recording)
    if (score := result.incidents) is None:
        return name, Number(result.faults), "-", "-", "-", "not scored"
    outcomes = Counter(finding.outcome for finding in score.faults)
    found = outcomes.pop("detected", 0)
    remarks = [f"{number} {outcome}" for outcome, number in outcomes.items()]
    remarks += [] if result.complete else ["read only in part"]
    remarks += ["no verdict"] if _never_judged(score) else []
    delay = score.first_alarm_delay
    first = score.first_alarm if delay is None else f"after {delay:.3f} s"
    numbers = map(Number, (result.faults, found, len(score.false_alarms)))
    return name, *numbers, first, ", ".join(remarks)


def _never_judged(score: RecordingScore) -> bool:
    healthy = score.healthy_seconds
    return not (healthy.judged or healthy.in_alarm or score.faults)


def _fault_row(score: Score) -> list[Cell]:
    delay = score.delay
    delays = (delay.mean, delay.median, delay.max) if delay else (None,) * 3
    return [Number(score.detections), Number(score.misses), *(_cell(each, 3) for each in delays)]


def _false_row(score: Score) -> list[Cell]:
    healthy = score.healthy_seconds
    times = (Number(each, 1) for each in (healthy.judged, healthy.in_alarm, healthy.blind))
    return [Number(score.false_alarms), _cell(score.false_alarms_per_hour, 2), *times]


def _either(suspects: Sequence[str]) -> str:
    return " or ".join(suspects) if len(suspects) <= 4 else f"one of {len(suspects)}"


def _isolation_row(row: IsolationRow) -> list[Cell]:
    suspects = " or ".join(row.suspects) or "(none)"
    return [printable(row.fault), suspects, Number(row.count), _ISOLATION[row.isolation]]


def _first_row(score: Score) -> list[Cell]:
    first = score.by_recording
    shares = (_cell(each and 100 * each, 1) for each in (first.precision, first.recall))
    return [Number(first.detections), Number(first.false), *shares, _cell(first.mean_delay, 3)]


def _cell(value: float | None, decimals: int) -> Cell:
    return "-" if value is None else Number(value, decimals)
