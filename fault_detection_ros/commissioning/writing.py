"""Writing a monitor file's data as YAML that people can read, and that loads back unchanged."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

_WIDTH = 100
_EXACT = 17  # digits that leave every float as it is
_WORD = re.compile(r"/?[^\W\d][\w./^*-]*( [\w./^*-]+)*")
# Other YAML readers take all of these for booleans or null.
_RESERVED = frozenset(("null", "true", "false", "yes", "no", "on", "off"))
# Sections with a line for each key, however short they are.
_SPREAD = (("signals",), ("model",), ("models",), ("detectors",), ("faults",))


def rounded(value: Any, digits: int = 6) -> Any:
    """Return plain data in which every float has at most `digits` significant digits.

    Round what was computed before it is checked and written, so that the file is what was checked.
    """
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: rounded(item, digits) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [rounded(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def model_sections(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return each model's section of a monitor file's data, by name."""
    return data.get("models") or {"model": data["model"]}


def monitor_text(
    data: Mapping[str, Any], heading: str = "", comments: Mapping[str, str] | None = None
) -> str:
    """Return `data` as YAML, with one signal or one row of a matrix on each line.

    `heading` is the comment at the top. `comments` go by dotted key, such as `model.A`.
    """
    lines = [*_comment(heading, ""), *_block(rounded(data, _EXACT), (), comments or {})]
    return "\n".join(lines) + "\n"


def _block(
    data: dict[Any, Any], path: tuple[str, ...], comments: Mapping[str, str]
) -> Iterator[str]:
    indent = "  " * len(path)
    for key, value in data.items():
        place = (*path, str(key))
        head = f"{indent}{_flow(key)}:"
        if _is_matrix(value):
            lines = [head, *(f"{indent}  - {row}" for row in _aligned(value))]
        elif isinstance(value, dict) and value and _spreads(value, place, comments):
            lines = [head, *_block(value, place, comments)]
        else:
            lines = [f"{head} {_flow(value)}"]
        remark = list(_comment(comments.get(".".join(place), ""), indent))
        if len(remark) == 1 and len(beside := f"{lines[0]}  {remark[0].strip()}") <= _WIDTH:
            lines[0], remark = beside, []
        yield from remark + lines


def _spreads(value: dict[Any, Any], place: tuple[str, ...], comments: Mapping[str, str]) -> bool:
    if place in _SPREAD:
        return True
    if any(key.startswith(".".join(place) + ".") for key in comments):
        return True
    too_long = 2 * len(place) + len(place[-1]) + len(_flow(value)) > _WIDTH
    return place[0] != "signals" and (too_long or any(map(_is_matrix, value.values())))


def _is_matrix(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and all(isinstance(r, list) for r in value)


def _aligned(matrix: list[list[Any]]) -> Iterator[str]:
    cells = [[_flow(item) for item in row] for row in matrix]
    widths = [max(map(len, column)) for column in zip(*cells, strict=False)]
    for row in cells:
        padded = [cell.rjust(width) for cell, width in zip(row, widths, strict=False)]
        yield f"[{', '.join(padded + row[len(widths) :])}]"


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value).replace("inf", ".inf").replace("nan", ".nan")
    # A reader of YAML 1.1 takes 1e-06 for a word, but 1.0e-06 for a number.
    return re.sub(r"^(-?\d)e", r"\1.0e", json.dumps(value))


def _text(text: str) -> str:
    if _WORD.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped) + '"'


def _comment(text: str, indent: str) -> Iterator[str]:
    for line in text.splitlines():
        yield f"{indent}# {''.join(c if c.isprintable() else ' ' for c in line)}".rstrip()
