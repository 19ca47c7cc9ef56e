"""Watch recordings, as fast as possible. Needs no ROS."""

from __future__ import annotations

import argparse
import json
import math
import sys
from contextlib import ExitStack
from itertools import combinations
from pathlib import Path

from fault_detection_ros.cli.common import (
    add_recording_options,
    add_report_option,
    progress,
    read_options,
    warn,
)
from fault_detection_ros.diagnosis.events import INPUTS, Event, describe_fault, event_json
from fault_detection_ros.diagnosis.incident import Incident, incident_json
from fault_detection_ros.errors import InputError, count, first_few
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.output import rehearse, whole_file, whole_folder
from fault_detection_ros.replay.replay import Replay, replay
from fault_detection_ros.replay.results_bag import ResultsBag
from fault_detection_ros.replay.samples_csv import SAMPLES, SamplesWriter
from fault_detection_ros.report.collector import Collector
from fault_detection_ros.report.page import check_writable, write_page
from fault_detection_ros.report.replay import replay_page
from fault_detection_ros.report.verdict import Run

# The events listed under one incident, at most.
_EVIDENCE_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", type=Path, metavar="MONITOR", help="the monitor file")
    parser.add_argument(
        "recordings", type=Path, nargs="+", metavar="RECORDING", help="a bag or a CSV file"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON line per recording")
    parser.add_argument(
        "--samples", type=Path, metavar="FILE.csv", help="write every sample's ratios and residuals"
    )
    add_report_option(parser)
    parser.add_argument(
        "--output-bag",
        type=Path,
        metavar="DIR",
        help="write diagnostics, incidents, events and residuals as a new mcap bag",
    )
    parser.add_argument(
        "--fail-on-fault",
        action="store_true",
        help="exit with status 1 if there is an event, or 2 if under half of the time was checked",
    )
    add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Replay each recording. A bad one is reported, and the others still run."""
    if (arguments.samples or arguments.output_bag) and len(arguments.recordings) > 1:
        option = "--samples" if arguments.samples else "--output-bag"
        raise InputError(f"{option} holds one recording. Replay them one at a time.")
    read_options(arguments)  # refuses a part that ends before it starts
    file = read_monitor_file(arguments.monitor)
    inputs = [arguments.monitor, *arguments.recordings]
    _check_outputs(arguments, inputs)
    runs: list[Run] = []
    unread: list[tuple[str, str]] = []
    status = 0
    for path in arguments.recordings:
        runner = Runner(file)
        collector = Collector(runner, len(arguments.recordings)) if arguments.report else None
        try:
            result = _replay_one(runner, path, arguments, collector)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            unread.append((str(path), str(error)))
            status = 2
            continue
        if collector:
            runs.append(Run(result, collector))
        for warning in result.warnings:
            warn(f"{result.recording}: {warning}")
        print(_as_json(result) if arguments.json else _as_text(result, file), flush=True)
        if arguments.fail_on_fault and result.events:
            status = max(status, 1)
        elif arguments.fail_on_fault and result.mostly_blind:
            why = f"it was {result.coverage}" if result.judged else "nothing was checked"
            print(f"error: {result.recording} cannot pass, as {why}", file=sys.stderr)
            status = 2
    if runs:
        write_page(arguments.report, replay_page(runs, unread), inputs=inputs)
    return status


def _check_outputs(arguments: argparse.Namespace, inputs: list[Path]) -> None:
    report, samples, bag = arguments.report, arguments.samples, arguments.output_bag
    if report:
        check_writable(report, inputs=inputs)
    if samples:
        rehearse(whole_file(samples, SAMPLES, inputs=inputs))
    if bag:
        rehearse(whole_folder(bag, inputs=inputs))
    options = {"--report": report, "--samples": samples, "--output-bag": bag}
    for (first, one), (second, other) in combinations(options.items(), 2):
        if one and other and one.resolve() == other.resolve():
            raise InputError(f"{first} and {second} both name {other}. Give each its own name.")


def _replay_one(
    runner: Runner, path: Path, arguments: argparse.Namespace, collector: Collector | None
) -> Replay:
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(path, time_column=runner.file.time_column, msg_paths=arguments.msg_path)
        )
        samples = results = None
        if arguments.samples:
            draft = stack.enter_context(
                whole_file(arguments.samples, SAMPLES, inputs=[arguments.monitor, path])
            )
            table = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
            samples = SamplesWriter(table, runner)
        if arguments.output_bag:
            folder = stack.enter_context(whole_folder(arguments.output_bag, inputs=[path]))
            bag = stack.enter_context(BagWriter(folder, arguments.output_bag.resolve().name))
            results = ResultsBag(bag, runner)
        stack.enter_context(progress(recording.name, lambda: recording.progress))
        result = replay(
            runner,
            recording,
            start=arguments.start,
            end=arguments.end,
            consumers=[each for each in (collector, samples) if each],
            on_health=[each.on_health for each in (collector, results) if each],
            node=results,
        )
        for output in (samples, results):
            if output:
                output.finish()
        return result


def _as_json(result: Replay) -> str:
    return json.dumps(
        {
            "version": 1,
            "recording": result.recording,
            "samples": result.samples,
            "complete": result.complete,
            "seconds": round(result.seconds, 6),
            "checked": round(result.checked, 6),
            "inactive": round(result.inactive, 6),
            "warnings": list(result.warnings),
            "events": [event_json(event) for event in result.events],
            "incidents": [incident_json(each) for each in result.incidents],
        }
    )


def _as_text(result: Replay, file: MonitorFile) -> str:
    if result.events:
        found = count(len(result.incidents), "incident"), count(len(result.events), "event")
        verdict = " from ".join(found)
    else:
        verdict = "no verdict" if result.mostly_blind else "no fault seen"
    notes = [result.coverage] + ["read only in part"] * (not result.complete)
    if result.warnings:
        notes.append(count(len(result.warnings), "warning"))
    summary = f"{result.recording}: {verdict} in {count(result.samples, 'sample')}"
    lines = [f"{summary} ({', '.join(notes)})"]

    def told(event: Event) -> str:
        return f"{_when(event, result)}  [{event.detector}] {describe_fault(event, file.signals)}"

    explained: set[int] = set()
    for incident in result.incidents:
        lines.append(
            f"  {_when(incident, result)}  {incident.severity.upper()}: {incident.summary}"
        )
        evidence = [event for event in result.events if _is_evidence(event, incident)]
        explained.update(event.id for event in evidence)
        shown, rest = _abridged(evidence)
        lines += (f"      {told(event)}" for event in shown)
        if rest:
            sources = first_few(dict.fromkeys(event.detector for event in rest))
            lines.append(f"      and {count(len(rest), 'more event')}, from {sources} (see --json)")
    lines += (f"  {told(event)}" for event in result.events if event.id not in explained)
    return "\n".join(lines)


def _when(found: Event | Incident, result: Replay) -> str:
    lasted = "not cleared"
    if found.end is not None:
        lasted = f"for {result.between(found.time, found.end):.2f} s"
    into = f" ({result.between(result.start, found.time):.2f} s in)" if result.start else ""
    return f"{found.time:.3f}{into}, {lasted}"


def _is_evidence(event: Event, incident: Incident) -> bool:
    """Whether an alarm was up during an incident that rests on its detector. It may serve two."""
    if event.detector not in incident.detectors:
        return False
    if event.detector == INPUTS and (event.kind, event.suspects) != (
        incident.kind,
        incident.suspects,
    ):
        return False
    ends = (each.end for each in (event, incident) if each.end is not None)
    return max(event.time, incident.time) <= min(ends, default=math.inf)


def _abridged(events: list[Event]) -> tuple[list[Event], list[Event]]:
    """Split events into those to list and the rest. Of many, each detector's first says most."""
    if len(events) <= _EVIDENCE_SHOWN:
        return events, []
    firsts: dict[str, Event] = {}
    for event in events:
        firsts.setdefault(event.detector, event)
    shown = list(firsts.values())[:_EVIDENCE_SHOWN]
    return shown, [event for event in events if event not in shown]
