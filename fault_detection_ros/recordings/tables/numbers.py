"""Numbers as people and spreadsheets write them. What could be two numbers is refused."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from fault_detection_ros.errors import InputError

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d+))?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_NO_VALUE = ("nan", "inf", "infinity", "na", "n/a", "#n/a", "null", "none", "nan(ind)")
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: math.nan for word in _NO_VALUE for sign in ("", "+", "-")
}


def looks_numeric(cell: str) -> bool:
    """Say whether a cell is a number under any convention."""
    text = _tidy(cell)
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def means_no_value(cell: str) -> bool:
    """Say whether a cell is a word such as `NaN` or `n/a`."""
    return math.isnan(_WORDS.get(cell.strip().lower(), 0.0))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that these cells use, beyond doubt, before their decimals."""
    marks = set()
    for text in map(_tidy, cells):
        if _AMBIGUOUS.fullmatch(text):
            continue
        if _PLAIN.fullmatch(text):
            marks |= {".", ","} & set(text)
        elif (grouped := _GROUPED.fullmatch(text)) and grouped[3]:
            marks.add(grouped[3])
    return marks


def plain_number(cell: str, mark: str | None) -> str:
    """Return a number as Python writes it. `mark` is the column's decimal mark, if it is known."""
    text = _tidy(cell)
    if (ambiguous := _AMBIGUOUS.fullmatch(text)) and ambiguous[1] != mark:
        raise InputError(
            f"{text!r} could be {text.replace(',', '.')} or {text.replace(ambiguous[1], '')}. "
            "Save the file with commas between cells, decimal points and no thousands separators."
        )
    if _PLAIN.fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED.fullmatch(text):
        return f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}"
    raise InputError(f"{text[:40]!r} is not a number. Correct the cell, or leave it empty.")


def read_number(cell: str, mark: str | None) -> float | None:
    """Return a cell's number, None if it is empty, and NaN if it says that there is no number."""
    if not cell:
        return None
    try:
        # `float` would also take 1_000, and 1.234 where that may mean a thousand times more.
        value = float(cell) if mark == "." and "_" not in cell else None
    except ValueError:
        value = None
    if value is None:
        word = cell.strip().lower()
        if not word:
            return None
        value = _WORDS[word] if word in _WORDS else float(plain_number(cell, mark))
    return value if math.isfinite(value) else math.nan


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip()
