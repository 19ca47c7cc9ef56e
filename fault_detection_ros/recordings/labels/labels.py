"""The labels file: which recording has which fault, and when."""

from __future__ import annotations

import math
import os
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError, prefixed, printable
from fault_detection_ros.recordings.labels.table import (
    COLUMNS,
    KIND,
    Row,
    is_unicode,
    read_label_table,
)
from fault_detection_ros.recordings.tables.numbers import decimal_marks, read_number
from fault_detection_ros.recordings.tables.text import csv_line, guard

_MOST_NAMED = 50
_SAVE_AS_UTF8 = "The file is not Unicode, so its names may be misread: save it as UTF-8."


class _Columns(NamedTuple):
    recording: str
    fault: str = ""
    start: float | None = None
    end: float | None = None


class Label(_Columns):
    """One row. A healthy recording has no `fault`, and a lasting fault has no `end`.

    `start` is the time of the first faulty sample, and `end` that of the first healthy one after.
    The optional `kind` is no part of the tuple, which has the columns that every file has.
    """

    kind = ""

    def of_kind(self, kind: str) -> Label:
        """Return the same label with a kind."""
        label = Label(*self)
        label.kind = kind
        return label


class LabelledRecording(NamedTuple):
    """A recording and all its faults, of which a healthy one has none. Each has a `start`."""

    path: Path
    faults: tuple[Label, ...]


def write_labels(path: Path, labels: Sequence[Label]) -> None:
    """Write a labels file. Recordings are named relative to it."""
    kinds = any(label.kind for label in labels)
    lines = [f"{COLUMNS},{KIND}" if kinds else COLUMNS]
    for label in labels:
        times = ("" if time is None else str(time) for time in label[2:])
        cells = [guard(label.recording), guard(label.fault), *times]
        lines.append(csv_line(cells + [guard(label.kind)] * kinds))
    try:
        path.write_bytes("\n".join([*lines, ""]).encode())
    except UnicodeEncodeError:
        raise InputError("a name in the labels is not UTF-8 text. Choose another.") from None


def read_labels(path: Path) -> list[LabelledRecording]:
    """Return the recordings of a labels file, each once, in the order of their first rows."""
    # A recording's rows are kept by their fault and times, so that a repeated one counts once.
    found: dict[Path, tuple[Path, dict[object, Label]]] = {}
    with prefixed(f"{path}: "):
        rows, delimiter = read_label_table(path)
        if not rows:
            raise InputError("lists no recording. Add a row such as run_07,yaw_rate,12.5,")
        marks = decimal_marks(cell for _, cells in rows for cell in cells[2:4])
        usual = None if marks or delimiter == ";" else "."
        mark = marks.pop() if len(marks) == 1 else usual
        places = _places(path, rows)
        for line, cells in rows:
            with prefixed(f"line {line}: "):
                label = _label(cells, mark)
                place, resolved = places[label.recording]
                _add(label, found.setdefault(resolved, (place, {}))[1])
    return [
        LabelledRecording(place, tuple(label for label in labels.values() if label.fault))
        for place, labels in found.values()
    ]


def locate(folder: Path, recording: str) -> Path:
    """Return the path of a recording that a labels file in `folder` names. It may not exist."""
    # Windows puts backslashes between folders, and macOS keeps accents apart from their letters.
    forward = recording.replace("\\", "/")
    accented = (unicodedata.normalize(form, forward) for form in ("NFC", "NFD"))
    for name in dict.fromkeys((recording, forward, *accented)):
        if _exists(folder / name):
            return folder / name
    return folder / forward


def _places(path: Path, rows: Sequence[Row]) -> dict[str, tuple[Path, Path]]:
    """Return the path of each name, as given and resolved, or name all that do not exist."""
    lines = {cells[0]: line for line, cells in reversed(rows) if cells[0]}
    places = {name: locate(path.parent, name) for name in sorted(lines, key=lines.__getitem__)}
    missing = [name for name, place in places.items() if not _exists(place)]
    if missing:
        said = [f"line {lines[name]}: {printable(str(places[name]))}" for name in missing]
        problem = f"{said[0]} does not exist. "
        if len(said) > 1:
            more = [f"and {len(said) - _MOST_NAMED} more"] * (len(said) > _MOST_NAMED)
            listing = "".join(f"  {each}\n" for each in said[:_MOST_NAMED] + more)
            problem = f"{len(said)} recordings do not exist:\n{listing}"
        doubt = "" if "".join(missing).isascii() or is_unicode(path) else f" {_SAVE_AS_UTF8}"
        raise InputError(f"{problem}Name recordings relative to the labels file.{doubt}")
    # Only a name that was found on the disk can show that the code page was guessed right.
    if "".join(places).isascii():
        for line, cells in rows:
            if not cells[1].isascii():
                if is_unicode(path):
                    break
                raise InputError(f"line {line}: the fault reads {cells[1]!r}. {_SAVE_AS_UTF8}")
    return {name: (place, place.resolve()) for name, place in places.items()}


def _exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path.exists raises for a long name)


def _add(label: Label, labels: dict[object, Label]) -> None:
    if bool(next(iter(labels.values()), label).fault) != bool(label.fault):
        raise InputError(
            f"{label.recording} is listed both as healthy and with a fault. Remove the healthy "
            "row: all time outside a fault counts as healthy."
        )
    labels.setdefault(label[1:], label)
    if len(labels) > limits.FAULTS_PER_RECORDING:
        raise InputError(
            f"{label.recording} has over {limits.FAULTS_PER_RECORDING} faults. Give each one "
            "row, from its start to its end, and not a row per sample."
        )


def _label(cells: Sequence[str], mark: str | None) -> Label:
    recording, fault = cells[:2]
    start, end = _seconds("start", cells[2], mark), _seconds("end", cells[3], mark)
    if not recording:
        raise InputError("recording is empty. Name it on every row.")
    if not fault and (start, end) != (None, None):
        raise InputError("there are times but no fault. Name the fault, or remove the times.")
    if fault and start is None:
        raise InputError(
            f"the fault {fault} has no start. Give its time on the recording's clock, or leave "
            "fault empty for a healthy recording."
        )
    if start is not None and end is not None and end <= start:
        raise InputError(f"end must be later than start, which is {cells[2]}")
    return Label(recording, fault, start, end).of_kind(cells[4])


def _seconds(column: str, cell: str, mark: str | None) -> float | None:
    with prefixed(f"{column}: "):
        value = read_number(cell, mark)
    return None if value is None or math.isnan(value) else value
