"""Splitting a labels file into rows and cells, however it was saved."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from fault_detection_ros import limits
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.tables.layout import (
    LEGACY,
    begins_comment,
    find_encoding,
)
from fault_detection_ros.recordings.tables.text import unguard
from fault_detection_ros.recordings.tables.times import split_unit, unit_in_cell

COLUMNS = "recording,fault,start,end"
#: The one optional column, which says what shape a fault has.
KIND = "kind"
Row = tuple[int, list[str]]

_FIELDS = COLUMNS.split(",")
_HEAD_LINES = 100
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SHAPE = f"A labels file has one short row per fault, with the columns {COLUMNS}"


def read_label_table(path: Path) -> tuple[list[Row], str]:
    """Return each row's line and cells, ordered as `COLUMNS` and `KIND`, and the delimiter."""
    lines = list(islice(io.StringIO(read_label_text(path), newline=""), limits.LABELS_LINES + 1))
    for number, line in enumerate(lines, 1):
        if len(line) > limits.CSV_LINE:
            raise InputError(f"line {number} is over {limits.CSV_LINE} characters. {_SHAPE}")
    if len(lines) > limits.LABELS_LINES:
        raise InputError(f"has over {limits.LABELS_LINES} lines. {_SHAPE}")
    for delimiter in ",;\t|":
        if (rows := _rows(lines, delimiter)) is not None:
            return rows, delimiter
    raise InputError(f"is not a labels file, which starts with the row {COLUMNS}")


def read_label_text(path: Path) -> str:
    """Return the decoded text of a labels file."""
    content = _content(path)
    encoding = find_encoding(content)
    if encoding == LEGACY:  # A byte that another program added must not change what is UTF-8.
        text = content.decode("utf-8", "surrogateescape").translate(_WESTERN)
    else:
        text = content.decode(encoding, errors="replace")
    return text.replace("\0", "")


def is_unicode(path: Path) -> bool:
    """Say whether a labels file was decoded with no guess at a code page."""
    return find_encoding(_content(path)) != LEGACY


def find_label_columns(cells: Sequence[str]) -> list[int]:
    """Return where a header has `COLUMNS` and any `KIND`, or nothing if the row is no header."""
    if "recording" not in (joined := "".join(cells).casefold()) and "start" not in joined:
        return []
    split = [split_unit(cell.lstrip("#% ")) for cell in cells]
    names = [name for name, _ in split]
    if len(set(names) & set(_FIELDS)) < 2:
        return []
    for field in _FIELDS:
        if names.count(field) != 1:
            if begins_comment(cells[0]):
                return []
            problem = "several columns" if field in names else "no column"
            raise InputError(f"has {problem} {field}. Its columns must be {COLUMNS}")
        unit = unit_in_cell(split[names.index(field)][1])
        if unit and not unit.startswith("s"):
            raise InputError(f"gives {field} in {unit}. Give it in seconds.")
    return [names.index(field) for field in _FIELDS + [KIND] * (names.count(KIND) == 1)]


def _content(path: Path) -> bytes:
    content = limits.read_up_to(path, limits.LABELS_BYTES)
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook. Save it as CSV.")
    if len(content) > limits.LABELS_BYTES:
        raise InputError(f"is over {limits.LABELS_BYTES // 10**6} MB. {_SHAPE}")
    return content


def _rows(lines: Sequence[str], delimiter: str) -> list[Row] | None:
    """Return the rows below the header, or None if this delimiter gives no header."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    columns: list[int] = []
    rows, width = [], 0
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if not columns:
                if reader.line_num > _HEAD_LINES:
                    break
                columns, width = find_label_columns(cells), len(cells)
            elif any(cells) and not begins_comment(cells[0]):
                if any(cells[width:]):
                    raise InputError(
                        f"line {reader.line_num} has {len(cells)} cells, but the header has "
                        f"{width}. Quote any cell that holds {delimiter!r}."
                    )
                chosen = [unguard(row[column]) if column < len(row) else "" for column in columns]
                rows.append((reader.line_num, [*chosen, ""][: len(_FIELDS) + 1]))
    except csv.Error as error:
        if columns:
            raise InputError(
                f"line {reader.line_num} cannot be split into cells ({error}). Check its quotes."
            ) from None
    return rows if columns else None
