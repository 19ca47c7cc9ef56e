"""Validate a monitor file, and say which faults it can see, how small and how soon."""

from __future__ import annotations

import argparse
import dataclasses
import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli import common

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.check.findings import Findings
    from fault_detection_ros.commissioning.check.sizing import Sensitivity

_SEEN = {"lasting": "yes", "onset": "onset only", "no": "no", "unknown": "unknown"}
_DIFFER = {
    "never": "their faults give the same readings throughout",
    "onset": "their faults differ only in how they begin, which noise hides in a small or slow one",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", type=Path, metavar="MONITOR", help="a monitor file")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    parser.add_argument(
        "--within",
        type=common.seconds,
        metavar="SECONDS",
        help="the time allowed for finding a fault (default: 100 samples, or more for a long "
        "window, plus alarm.confirm)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Print what the monitor can see."""
    from fault_detection_ros.commissioning.check.findings import check_monitor

    with common.progress("simulating") as work:
        findings = check_monitor(arguments.monitor, arguments.within, work.advance)
    if arguments.json:
        print(json.dumps({"version": 1, **dataclasses.asdict(findings)}))
    else:
        print("\n".join(_describe(findings)), flush=True)
    for warning in findings.warnings:
        common.warn(warning)
    return 0


def _describe(findings: Findings) -> Iterator[str]:
    yield _wrapped(f"{findings.monitor}: the file is valid. Simulated {findings.point}.")
    yield ""
    yield from _table(findings)
    yield ""
    for group in findings.lookalikes:
        yield _wrapped(f"Cannot tell apart {', '.join(group.signals)}: {_DIFFER[group.differ]}.")
    if not findings.lookalikes and len(findings.signals) > 1:
        yield "No two faults give the same readings, though a detector may not name each."
    for name, detector in findings.detectors.items():
        if detector.healthy_seconds and not detector.false_alarms:
            yield (
                f"{name} raised no false alarm in {detector.healthy_seconds:.4g} s of simulation, "
                "which cannot rule out rarer ones."
            )
    yield from map(_wrapped, findings.notes)
    yield ""
    yield _wrapped(
        f"Smallest is the sudden, lasting offset that raises an alarm within {findings.within:g} s "
        f"in about {findings.probability:.0%} of runs, estimated from {findings.runs}. Delays are "
        "medians, at that size and at twice it. All of this holds only as far as the model and "
        "its noise are right."
    )


def _table(findings: Findings) -> Iterator[str]:
    rows = [["Signal", "Role", "Detector", "Seen", "Smallest", "Delay", "At twice"]]
    for name, signal in findings.signals.items():
        figures = list(signal.detectors.items())
        if len(figures) > 1:
            figures.insert(0, ("(overall)", signal.overall))
        for index, (detector, found) in enumerate(figures):
            lead = ["", ""] if index else [name, signal.role]
            rows.append([*lead, detector, *_cells(found, signal.unit)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _cells(found: Sensitivity, unit: str) -> list[str]:
    seen = _SEEN[found.seen]
    if found.lasts_at and found.smallest and found.lasts_at > 2 * found.smallest:
        seen = f"onset; lasts at {_quantity(found.lasts_at, unit)}"
    delays = (_quantity(delay, "s") for delay in (found.delay, found.delay_at_twice))
    return [seen, _quantity(found.smallest, unit), *delays]


def _quantity(value: float | None, unit: str) -> str:
    return "-" if value is None else f"{float(f'{value:.3g}'):g} {unit}".rstrip()


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False)
