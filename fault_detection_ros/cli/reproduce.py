"""Run a paper's experiment, and print its figures beside ours."""

from __future__ import annotations

import argparse

from fault_detection_ros.cli.common import progress
from fault_detection_ros.papers.families import FAMILIES, reproduce
from fault_detection_ros.papers.results import Reproduction
from fault_detection_ros.papers.text import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "family", nargs="?", metavar="FAMILY", help=f"{', '.join(FAMILIES)}; all if left out"
    )


def run(arguments: argparse.Namespace) -> int:
    """Print each family's results as soon as they are ready."""
    families = FAMILIES if arguments.family is None else (arguments.family,)
    for position, family in enumerate(families):
        text = as_text(family, _reproduce_with_bar(family))
        print(f"\n\n{text}" if position else text, flush=True)
    return 0


def _reproduce_with_bar(family: str) -> Reproduction:
    done = 0.0

    def advance(fraction: float) -> None:
        nonlocal done
        done = fraction

    with progress(family, lambda: done):
        return reproduce(family, advance)
