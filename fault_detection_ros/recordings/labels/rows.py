"""Adding rows to a labels file, in the style in which it was saved."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.recordings.labels.labels import Label, locate
from fault_detection_ros.recordings.labels.table import (
    find_label_columns,
    read_label_table,
    read_label_text,
)
from fault_detection_ros.recordings.tables.copy import exact_encoding
from fault_detection_ros.recordings.tables.layout import LEGACY, find_encoding
from fault_detection_ros.recordings.tables.numbers import decimal_marks
from fault_detection_ros.recordings.tables.text import csv_line, guard


def listed(path: Path) -> set[Path]:
    """Return the resolved recordings of a labels file, which need not exist."""
    with prefixed(f"{path}: "):
        rows, _ = read_label_table(path)
    return {locate(path.parent, cells[0]).resolve() for _, cells in rows}


def with_rows(path: Path, labels: Sequence[Label]) -> bytes:
    """Return the content of a labels file, followed by more rows."""
    with prefixed(f"{path}: "):
        rows, delimiter = read_label_table(path)
        text, content = read_label_text(path), path.read_bytes()
        lines = csv.reader(
            io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        stripped = ([cell.strip() for cell in line] for line in lines)
        header = next(cells for cells in stripped if find_label_columns(cells))
    mark = "," if decimal_marks(c for _, cells in rows for c in cells[2:4]) == {","} else "."
    line_end = "\r\n" if "\r\n" in text else "\n"
    added = io.StringIO()
    added.write("" if text.endswith(("\r", "\n")) else line_end)
    for label in labels:
        # Three decimals could be read as thousands.
        times = ("" if time is None else repr(time) for time in label[2:])
        times = (t + "0" * (t[-4:-3] == "." and "e" not in t and delimiter != ",") for t in times)
        cells = [*map(guard, label[:2]), *(time.replace(".", mark) for time in times)]
        # A file with no column for the kind goes without.
        placed = dict(zip(find_label_columns(header), [*cells, guard(label.kind)], strict=False))
        row = [placed.get(column, "") for column in range(len(header))]
        added.write(csv_line(row, delimiter) + line_end)
    encoding = exact_encoding(find_encoding(content), content)
    try:
        return content + added.getvalue().encode("cp1252" if encoding == LEGACY else encoding)
    except UnicodeEncodeError:
        raise InputError(f"{path} cannot hold these names. Save it as UTF-8.") from None
