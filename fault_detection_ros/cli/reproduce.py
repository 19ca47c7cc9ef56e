"""Run a paper's experiment, and print its figures beside ours."""

from __future__ import annotations

import argparse
from contextlib import nullcontext

from fault_detection_ros.cli.common import add_report_option, progress
from fault_detection_ros.papers.families import FAMILIES, reproduce
from fault_detection_ros.papers.results import Reproduction
from fault_detection_ros.papers.text import as_text
from fault_detection_ros.recordings.output import whole_file
from fault_detection_ros.report.page import REPORT, render
from fault_detection_ros.report.reproduce import reproduce_page


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "family", nargs="?", metavar="FAMILY", help=f"{', '.join(FAMILIES)}; all if left out"
    )
    add_report_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print each family's results as soon as they are ready."""
    families = FAMILIES if arguments.family is None else (arguments.family,)
    results: dict[str, Reproduction] = {}
    with whole_file(arguments.report, REPORT) if arguments.report else nullcontext() as report:
        for position, family in enumerate(families):
            with progress(family) as bar:
                results[family] = reproduce(family, bar.advance)
            text = as_text(family, results[family])
            print(f"\n\n{text}" if position else text, flush=True)
        if report:
            report.write_bytes(render(reproduce_page(results)))
    return 0
