"""Learn a monitor's model and thresholds from healthy recordings."""

from __future__ import annotations

import argparse
import dataclasses
import math
import os
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli.common import add_recording_options, add_report_option, progress, warn
from fault_detection_ros.commissioning.flaws import summarise_flaws
from fault_detection_ros.commissioning.provenance import fitted_heading
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.recordings.labels.labels import LabelledRecording, read_labels
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.output import made_by, whole_file

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.fit.draft import Draft
    from fault_detection_ros.commissioning.fit.fitting import Fitted
    from fault_detection_ros.commissioning.records import Record


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "monitor", type=Path, metavar="MONITOR", help="with signals, inputs and outputs at least"
    )
    parser.add_argument(
        "recordings",
        type=Path,
        nargs="*",
        metavar="RECORDING",
        help="healthy bags or CSV files; with --labels, all that it lists if none is given",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT", help="the new monitor file"
    )
    parser.add_argument(
        "--false-alarms-per-hour",
        type=float,
        default=1.0,
        metavar="RATE",
        help="of all the detectors together (default: 1)",
    )
    parser.add_argument(
        "--labels", type=Path, metavar="LABELS.csv", help="leave out the faults that it lists"
    )
    model = parser.add_mutually_exclusive_group()
    model.add_argument(
        "--keep-model", action="store_true", help="keep the file's model, and set only thresholds"
    )
    model.add_argument(
        "--predictor",
        type=int,
        metavar="STATES",
        help="fit the best one-step predictor with this many states, for inputs that are measured",
    )
    add_report_option(parser)
    add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the new monitor file, and say what it can see."""
    # SciPy's optimisers and filters take long to import, and no other command should wait for them.
    from fault_detection_ros.commissioning.fit.fitting import fit_monitor
    from fault_detection_ros.commissioning.writing import monitor_text
    from fault_detection_ros.report.fit import fit_page
    from fault_detection_ros.report.page import REPORT, render

    rate = arguments.false_alarms_per_hour
    if not 1e-9 <= rate < math.inf:
        raise InputError("--false-alarms-per-hour must be a number above 0, such as 0.5")
    recordings = _choose_recordings(arguments)
    inputs = [arguments.monitor, *(each.path for each in recordings)]
    inputs += [arguments.labels] if arguments.labels else []
    inputs += arguments.msg_path
    if arguments.report and os.path.realpath(arguments.report) == os.path.realpath(
        arguments.output
    ):
        raise InputError(f"--report and --output both name {arguments.output}. Change one of them.")
    with (
        whole_file(arguments.report, REPORT, inputs=inputs)
        if arguments.report
        else nullcontext() as report,
        whole_file(arguments.output, made_by("fit"), inputs=inputs) as output,
    ):
        draft, records = _read(arguments, recordings)
        done = 0.0

        def advance(fraction: float) -> None:
            nonlocal done
            done = fraction

        with progress("fitting", lambda: done):
            fitted = fit_monitor(
                draft, records, rate, keep_model=arguments.keep_model, on_progress=advance
            )
        source = f"{fitted.seconds:.0f} s of healthy data in {count(len(records), 'recording')}"
        calibrated = [name for name, each in fitted.detectors.items() if each.factor <= 1]
        heading = fitted_heading(source, rate, fitted.data, calibrated)
        learnt = fitted.data["model"].get("bounds") != draft.data["model"].get("bounds")
        comments = {"model.bounds": "learnt from data, so no guarantee"} if learnt else {}
        lines = list(_describe(fitted))
        output.write_text(monitor_text(fitted.data, heading, comments), encoding="utf-8")
        if report:
            advance(0.0)
            with progress("report", lambda: done):
                page = fit_page(arguments.output.name, fitted, records, rate, advance)
            report.write_bytes(render(page))
    for warning in fitted.warnings:
        warn(warning)
    print(f"{arguments.output}: fitted to {fitted.seconds:.0f} s of healthy data", *lines, sep="\n")
    return 0


def _choose_recordings(arguments: argparse.Namespace) -> list[LabelledRecording]:
    if arguments.labels is None:
        if not arguments.recordings:
            raise InputError("no recording is given. Name a healthy one, or use --labels.")
        return [LabelledRecording(path, ()) for path in arguments.recordings]
    listed = {each.path.resolve(): each for each in read_labels(arguments.labels)}
    for path in arguments.recordings:
        if path.resolve() not in listed:
            raise InputError(
                f"{arguments.labels} does not list {path}, so its health is unknown. "
                "Add a row for it, with an empty fault if it is healthy."
            )
    return [listed[path.resolve()] for path in arguments.recordings] or list(listed.values())


def _read(
    arguments: argparse.Namespace, recordings: list[LabelledRecording]
) -> tuple[Draft, list[Record]]:
    from fault_detection_ros.commissioning.fit import draft as drafts
    from fault_detection_ros.commissioning.records import read_record

    given, origin = drafts.read_draft_data(arguments.monitor), str(arguments.monitor)
    draft = drafts.complete_draft(given, origin)
    if arguments.predictor is not None and draft.data["model"]["type"] != "linear":
        raise InputError(f"{origin}: --predictor needs model.type linear. Leave one of them out.")
    records: list[Record] = []
    for path, faults in recordings:
        column = draft.stand_in.time_column
        with (
            open_recording(path, time_column=column, msg_paths=arguments.msg_path) as recording,
            progress(recording.name, lambda: recording.progress),
        ):
            if "rate" not in given and not records:
                draft = drafts.complete_draft(given, origin, drafts.measure_rate(draft, recording))
            span = {"start": arguments.start, "end": arguments.end}
            records.append(read_record(recording, draft.wiring, faults, **span))
    for warning in summarise_flaws((each.name, w) for each in records for w in each.warnings):
        warn(warning)
    return dataclasses.replace(draft, predictor_states=arguments.predictor), records


def _describe(fitted: Fitted) -> Iterator[str]:
    yield from (f"  {line}" for line in fitted.model.summary)
    yield from (f"  {name}: delay {delay:.3g} s" for name, delay in fitted.model.delays.items())
    for name, calibrated in fitted.detectors.items():
        detector, signals = fitted.file.build_detector(name), fitted.file.signals
        yield (
            f"  [{name}] {count(calibrated.alarms, 'alarm')} in {calibrated.hours * 60:.3g} min "
            "that its model had not seen"
        )
        at_rest = ", and more in manoeuvres" if "manoeuvres" in calibrated.entry else ""
        for signal, size in fitted.smallest_faults[name].items():
            amount = f"{size:.3g} {signals[signal].unit}".rstrip()
            yield f"  [{name}] smallest fault on {signal}: {amount}{at_rest}"
        yield from (f"  [{name}] {caveat}" for caveat in detector.caveats)
