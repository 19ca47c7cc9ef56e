"""The labels file: which recording has which fault, and when."""

from __future__ import annotations

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple


class Label(NamedTuple):
    """One row. A healthy recording has no `fault`, and a lasting fault has no `end`."""

    recording: str
    fault: str = ""
    start: float | None = None
    end: float | None = None


def write_labels(path: Path, labels: Iterable[Label]) -> None:
    """Write a labels file. Recordings are named relative to it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Label._fields)
        writer.writerows(labels)
