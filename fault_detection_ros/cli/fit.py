"""Learn a monitor's model and thresholds from healthy recordings."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli.common import (
    add_recording_options,
    add_report_option,
    progress,
    read_options,
    warn,
)
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.recordings.labels.labels import LabelledRecording, read_labels
from fault_detection_ros.recordings.output import made_by, whole_file

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.fit.fitting import Fitted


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
    from fault_detection_ros.commissioning.fit.fitting import FitOptions, fit_monitor
    from fault_detection_ros.commissioning.fit.reading import read_for_fit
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
        with progress("reading") as reading:
            drafts, records, timing = read_for_fit(
                arguments.monitor,
                recordings,
                read_options(arguments),
                reading,
                keep_model=arguments.keep_model,
            )
        with progress("fitting") as work:
            options = FitOptions(rate, arguments.keep_model, arguments.predictor)
            fitted = fit_monitor(drafts, records, options, work.advance)
        lines = [*(f"  {line}" for line in timing), *_describe(fitted)]
        output.write_text(fitted.text, encoding="utf-8")
        if report:
            with progress("report") as work:
                name = arguments.output.name
                page = fit_page(name, fitted, records, rate, reading.warnings, work.advance)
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


def _describe(fitted: Fitted) -> Iterator[str]:
    yield from (f"  {line}" for model in fitted.models.values() for line in model.summary())
    for name, calibrated in fitted.detectors.items():
        yield (
            f"  [{name}] {count(calibrated.alarms, 'alarm')} in {calibrated.hours * 60:.3g} min "
            "that its model had not seen"
        )
        for signal in fitted.smallest_faults[name]:
            yield f"  [{name}] smallest fault on {signal}: {fitted.amount(name, signal)}"
        yield from (f"  [{name}] {caveat}" for caveat in fitted.file.build_detector(name).caveats)
