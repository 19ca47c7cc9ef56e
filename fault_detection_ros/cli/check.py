"""Validate a monitor file, and say which faults it can see, how small and how soon."""

from __future__ import annotations

import argparse
import dataclasses
import json
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from fault_detection_ros.cli import common

if TYPE_CHECKING:
    from fault_detection_ros.commissioning.check.findings import Findings
    from fault_detection_ros.commissioning.check.matrix import Matrix, Row

_WIDTH = 100
_SEEN = {"lasting": "yes", "onset": "onset only", "unsized": "not sized", "health": "health only"}
# The marks of a fault that reaches a detector, and their meanings.
_MARKS = {
    "best": ("#", "finds the smallest"),
    "lasting": ("+", "sees it"),
    "onset": ("^", "sees only its onset"),
    "unsized": ("x", "is reached, at no known size"),
    "no": ("o", "is reached, but finds no offset"),
    "unknown": ("?", "could not be measured"),
}
_DIFFER = {
    "never": "their faults give the same readings throughout",
    "onset": "their faults differ only in how they begin, which noise hides in a small or slow one",
    "gain": "their faults enter alike, but for a gain that is not constant",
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
    yield from _matrix(findings.matrix)
    yield ""
    yield from map(_wrapped, _limits(findings.matrix))
    quiet = {n: d.healthy_seconds for n, d in findings.detectors.items() if not d.false_alarms}
    if quiet := {name: seconds for name, seconds in quiet.items() if seconds}:
        every = len(quiet) == len(findings.detectors) > 1
        yield _wrapped(
            f"{'The detectors' if every else ', '.join(quiet)} raised no false alarm in "
            f"{min(quiet.values()):.4g} s of simulation, which cannot rule out rarer ones."
        )
    yield from map(_wrapped, findings.notes)
    yield ""
    yield _wrapped(
        f"Smallest is the sudden, lasting offset that raises an alarm within {findings.within:g} s "
        f"in about {findings.probability:.0%} of runs, estimated from {findings.runs}. Delays are "
        "medians, at that size and at twice it. All of this holds only as far as the model and "
        "its noise are right."
    )


def _matrix(matrix: Matrix) -> Iterator[str]:
    """Lay out the matrix with a size in each cell if that fits, and else with a mark."""
    rows, detectors = matrix.faults.values(), list(matrix.detectors)
    lead = [["Fault", "Role", "Seen", "Smallest", "Delay", "At twice"]]
    lead += [[name, row.role, *_figures(row)] for name, row in matrix.faults.items()]
    cells = [detectors, *([_cell(row, name, sized=True) for name in detectors] for row in rows)]
    lines = _aligned([left + right for left, right in zip(lead, cells, strict=True)])
    numbers = []
    if max(map(len, lines)) > _WIDTH:
        cells[1:] = [[_cell(row, name, sized=False) for name in detectors] for row in rows]
        lines = list(_narrow(lead, cells[1:]))
        numbers = [f"{number}={name}" for number, name in enumerate(detectors, 1)]
    yield from lines
    if numbers:
        yield ""
        yield _wrapped(f"Detectors, whose numbers read downwards: {', '.join(numbers)}.")
    used = {cell[-1] for row in cells[1:] for cell in row}
    key = [
        f"{mark} {text}"
        for mark, text in (*_MARKS.values(), (".", "is not reached"))
        if mark in used
    ]
    if key:
        yield ""
        yield _wrapped(f"The detector: {'; '.join(key)}.")


def _narrow(lead: Sequence[Sequence[str]], marks: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield numbered columns in fives. Any that do not fit follow below, with their rows."""
    columns = len(marks[0])
    numbers = (str(number).rjust(len(str(columns))) for number in range(1, columns + 1))
    heading, start = list(zip(*numbers, strict=True)), 0
    while start < columns:
        labels = _aligned([row[:1] if start else row for row in lead])
        width = max(map(len, labels)) + 2
        fives = range(start, columns, 5)[: max(1, (_WIDTH - width + 1) // 6)]
        labels = [""] * (len(heading) - 1) + labels
        for index, (label, row) in enumerate(zip(labels, [*heading, *marks], strict=True)):
            text = " ".join("".join(row[at : at + 5]) for at in fives)
            if not start or index < len(heading) or text.strip(". "):
                yield (label.ljust(width) + text).rstrip()
        if (start := fives[-1] + 5) < columns:
            yield ""


def _aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _figures(row: Row) -> list[str]:
    found = row.overall
    seen = _SEEN.get(found.seen, found.seen)
    if found.lasts_at and found.smallest and found.lasts_at > 2 * found.smallest:
        seen = f"lasts at {_quantity(found.lasts_at)}"
    delays = (_quantity(delay, "s") for delay in (found.delay, found.delay_at_twice))
    return [seen, _quantity(found.smallest, row.unit), *delays]


def _cell(row: Row, detector: str, *, sized: bool) -> str:
    if (found := row.detectors.get(detector)) is None:
        return "."
    if sized and found.smallest is not None:
        return _quantity(found.smallest) + _MARKS["onset"][0] * (found.seen == "onset")
    return _MARKS["best" if detector == row.best and found.seen == "lasting" else found.seen][0]


def _limits(matrix: Matrix) -> Iterator[str]:
    """Say what cannot be told apart, is not sized, or is not checked."""
    for group in matrix.lookalikes:
        yield f"Cannot tell apart {', '.join(group.signals)}: {_DIFFER[group.differ]}."
    for same in matrix.same_tests:
        others = ["each other"] * (len(same.faults) > 1) + [", ".join(same.others)] * bool(
            same.others
        )
        yield (
            f"Cannot tell {', '.join(same.faults)} from {' or from '.join(others)}: "
            "they reach the same tests."
        )
    rows = matrix.faults.items()
    if not (matrix.lookalikes or matrix.same_tests) and sum(bool(r.best) for _, r in rows) > 1:
        yield "No two faults give the same readings, though a detector may not name each."
    lists = {
        "Not sized where the gain into a derived signal is not constant": matrix.varying_gain,
        "Not sized, as the models follow them on trust": [
            n for n, r in rows if r.role == "schedule"
        ],
        "Checked only by signal health": [n for n, r in rows if r.overall.seen == "health"],
        "Checked by nothing": [n for n, r in rows if r.overall.seen == "no" and not r.detectors],
    }
    yield from (f"{text}: {', '.join(names)}." for text, names in lists.items() if names)


def _quantity(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{float(f'{value:.3g}'):g} {unit}".rstrip()


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
