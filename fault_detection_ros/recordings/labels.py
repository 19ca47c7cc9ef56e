"""The labels file: which recording has which fault, and when."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.recordings.csv_layout import LEGACY, begins_comment, find_encoding
from fault_detection_ros.recordings.csv_numbers import decimal_marks, read_number
from fault_detection_ros.recordings.csv_times import split_unit, unit_in_cell

_LARGEST_FILE = 16_000_000
_COLUMNS = "recording,fault,start,end"


class Label(NamedTuple):
    """One row. A healthy recording has no `fault`, and a lasting fault has no `end`.

    `start` is the time of the first faulty sample, and `end` that of the first healthy one after.
    """

    recording: str
    fault: str = ""
    start: float | None = None
    end: float | None = None


class LabelledRecording(NamedTuple):
    """A recording and all its faults, of which a healthy one has none. Each has a `start`."""

    path: Path
    faults: tuple[Label, ...]


def write_labels(path: Path, labels: Iterable[Label]) -> None:
    """Write a labels file. Recordings are named relative to it."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Label._fields)
        writer.writerows(labels)


def read_labels(path: Path) -> list[LabelledRecording]:
    """Return the recordings of a labels file, each once, in the order of their first rows."""
    found: dict[Path, tuple[Path, list[Label]]] = {}
    with prefixed(f"{path}: "):
        rows, delimiter = read_label_table(path)
        marks = decimal_marks(cell for _, cells in rows for cell in cells[2:])
        usual = None if marks or delimiter == ";" else "."
        mark = marks.pop() if len(marks) == 1 else usual
        for line, cells in rows:
            with prefixed(f"line {line}: "):
                label = _label(cells, mark)
                place = _locate(path.parent, label.recording)
                labels = found.setdefault(place.resolve(), (place, []))[1]
                if labels and bool(labels[0].fault) != bool(label.fault):
                    raise InputError(
                        f"{label.recording} is listed both as healthy and with a fault. Remove "
                        "the healthy row: all time outside a fault counts as healthy."
                    )
                if all(label[1:] != other[1:] for other in labels):
                    labels.append(label)
        if not found:
            raise InputError("lists no recording. Add a row such as run_07,yaw_rate,12.5,")
    return [
        LabelledRecording(place, tuple(label for label in labels if label.fault))
        for place, labels in found.values()
    ]


def read_label_table(path: Path) -> tuple[list[tuple[int, list[str]]], str]:
    """Return each row's line and its cells in the order of `Label`, and the delimiter."""
    text = read_label_text(path)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
        columns: list[int] = []
        rows, width = [], 0
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if not columns:
                    columns, width = find_label_columns(cells), len(cells)
                elif any(cells) and not begins_comment(cells[0]):
                    if any(cells[width:]):
                        raise InputError(
                            f"line {reader.line_num} has {len(cells)} cells, but the header has "
                            f"{width}. Quote any cell that holds {delimiter!r}."
                        )
                    cells += [""] * width
                    rows.append((reader.line_num, [cells[column] for column in columns]))
        except csv.Error as error:
            if columns:
                raise InputError(
                    f"line {reader.line_num} cannot be split into cells ({error}). "
                    "Check its quotes."
                ) from None
        if columns:
            return rows, delimiter
    raise InputError(f"is not a labels file, which starts with the row {_COLUMNS}")


def read_label_text(path: Path) -> str:
    """Return the decoded text of a labels file."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook. Save it as CSV.")
    if len(content) > _LARGEST_FILE:
        raise InputError(f"is too large to be a labels file, which has the columns {_COLUMNS}")
    encoding = find_encoding(content)
    text = content.decode("cp1252" if encoding == LEGACY else encoding, errors="replace")
    return text.replace("\0", "")


def find_label_columns(cells: Sequence[str]) -> list[int]:
    """Return where a header has the fields of `Label`, or nothing if the row is no header."""
    split = [split_unit(cell.lstrip("#% ")) for cell in cells]
    names = [name for name, _ in split]
    if len(set(names) & set(Label._fields)) < 2:
        return []
    for field in Label._fields:
        if names.count(field) != 1:
            if begins_comment(cells[0]):
                return []
            problem = "several columns" if field in names else "no column"
            raise InputError(f"has {problem} {field}. Its columns must be {_COLUMNS}")
        unit = unit_in_cell(split[names.index(field)][1])
        if unit and not unit.startswith("s"):
            raise InputError(f"gives {field} in {unit}. Give it in seconds.")
    return [names.index(field) for field in Label._fields]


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
    return Label(recording, fault, start, end)


def _seconds(column: str, cell: str, mark: str | None) -> float | None:
    with prefixed(f"{column}: "):
        value = read_number(cell, mark)
    return None if value is None or math.isnan(value) else value


def _locate(folder: Path, recording: str) -> Path:
    # A file saved on Windows has backslashes between its folders.
    for name in (recording, recording.replace("\\", "/")):
        if os.path.exists(folder / name):  # noqa: PTH110 (Path.exists raises for a long name)
            return folder / name
    raise InputError(
        f"{folder / recording} does not exist. Name recordings relative to the labels file."
    )
