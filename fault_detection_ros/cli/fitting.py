"""What `fit` and `learn` share: their options, their two outputs and their summary's parts."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli import common
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.labels.labels import LabelledRecording, read_labels
from fault_detection_ros.recordings.output import made_by, whole_file

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.fit.reading import Healthy


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the recordings, and the options that both commands have."""
    from fault_detection_ros.commissioning.records import Margins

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
        help="false incidents of the whole monitor (default: 1)",
    )
    parser.add_argument(
        "--labels", type=Path, metavar="LABELS.csv", help="leave out the faults that it lists"
    )
    for name, when in (("early", "before a fault's start"), ("late", "after a fault's end")):
        default = getattr(Margins(), name)
        parser.add_argument(
            f"--{name}",
            type=common.seconds,
            default=default,
            metavar="SECONDS",
            help=f"leave out this much {when} too (default: {default:g})",
        )
    common.add_report_option(parser)
    common.add_recording_options(parser)


def read_healthy(arguments: argparse.Namespace) -> Healthy:
    """Check the options, and return the data that they name."""
    from fault_detection_ros.commissioning.fit.reading import Healthy
    from fault_detection_ros.commissioning.records import Margins

    if not 1e-9 <= arguments.false_alarms_per_hour < math.inf:
        raise InputError("--false-alarms-per-hour must be a number above 0, such as 0.5")
    margins = Margins(arguments.early, arguments.late)
    return Healthy(_choose_recordings(arguments), common.read_options(arguments), margins)


@contextmanager
def outputs(
    arguments: argparse.Namespace, healthy: Healthy, drafts: Sequence[Path] = ()
) -> Iterator[tuple[Path, Path | None]]:
    """Yield where to write the monitor and the report, which appear only if all goes well."""
    from fault_detection_ros.report.page import REPORT

    inputs = [*drafts, *(each.path for each in healthy.recordings), *arguments.msg_path]
    inputs += [arguments.labels] if arguments.labels else []
    output, report = arguments.output, arguments.report
    if report and os.path.realpath(report) == os.path.realpath(output):
        raise InputError(f"--report and --output both name {output}. Change one of them.")
    with (
        whole_file(report, REPORT, inputs=inputs) if report else nullcontext() as page,
        whole_file(output, made_by("fit", "learn"), inputs=inputs) as monitor,
    ):
        yield monitor, page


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
