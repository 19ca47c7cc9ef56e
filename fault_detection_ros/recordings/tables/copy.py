"""Copying a CSV file with some columns edited, and every other byte as it was."""

from __future__ import annotations

import codecs
import math
import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.editing import Edited, SignalEdit
from fault_detection_ros.recordings.tables.long_form import LongTable
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.signals.signal import NANOSECONDS

_LINE_END = re.compile(r"\r\n|\r|\n")
_DECIMALS = re.compile(r"([.,])(\d*)$")
_PADDED = re.compile(r'(\s*"?\s*)(.*?)(\s*"?\s*)', re.DOTALL)


class CsvCopier(CsvRecording):
    """A CSV file that can write an edited copy of itself."""

    def columns_of(self, topic: str) -> list[str]:
        """Return the columns of numbers that are named `/topic/field`, other than its stamps."""
        prefix = f"/{topic.strip('/')}/"
        names = (name for each in self.summarise().topics for name in each.fields)
        return [name for name in names if name.startswith(prefix) and "/header/" not in name]

    def copy(self, target: Path, edits: Sequence[SignalEdit]) -> list[Edited]:
        """Write the copy. Rows that replay would leave out are passed on untouched."""
        layout = self._layout
        columns, rows = self._stored_cells({each.name: each.signal for each in edits})
        plan, offsets = [], [round(each.signal.time_offset * NANOSECONDS) for each in edits]
        for column, (name, _, edit) in zip(columns, edits, strict=True):
            if column in (layout.time, layout.nanoseconds):
                raise InputError(f"{self.name}: {name} is the time column. Choose a signal.")
            plan.append((column, layout.decimal_mark(column), edit, Edited()))
        with self._path.open("rb") as file:
            encoding = exact_encoding(layout.encoding, file.read(4))
        errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
        with (
            self._path.open(encoding=encoding, errors=errors, newline="") as source,
            target.open("w", encoding=encoding, errors=errors, newline="") as copy,
        ):
            copied = 0
            try:
                for elapsed, row, stamps in rows:
                    seconds, cells = elapsed / NANOSECONDS, []
                    for number, time in stamps.items():
                        column, mark, edit, edited = plan[number]
                        value = self._number(row, column, mark)
                        if value is None or math.isnan(value):
                            continue
                        new = edit(seconds, value)
                        edited.note(time + offsets[number], seconds, active=edit.active)
                        if new != value:
                            cells.append((column, new, mark))
                            edited.changed += 1
                    if not cells:
                        continue
                    # A quoted cell may hold line ends, so a row may be several lines.
                    height = 1 + sum(len(_LINE_END.findall(cell)) for cell in row)
                    lines: deque[str] = deque()
                    for _ in range(self._rows.line - copied):
                        lines.append(source.readline())
                        if len(lines) > height:
                            copy.write(lines.popleft())
                    copied = self._rows.line
                    text = "".join(lines)
                    for cell in cells:
                        text = _replace(text, layout.delimiter, *cell)
                    copy.write(text)
                copy.writelines(source)
            except UnicodeError:
                raise InputError(f"{self.name} is damaged: not all of it is {encoding}") from None
        return [edited for *_, edited in plan]


class LongCopier(CsvCopier, LongTable):
    """A table with one value a row that can write an edited copy of itself."""

    def columns_of(self, topic: str) -> list[str]:
        """Return the series that are named `/topic.field`, other than its stamps."""
        prefix = f"/{topic.strip('/')}."
        return [s for s in self._survey.series if s.startswith(prefix) and ".header." not in s]


def exact_encoding(encoding: str, head: bytes) -> str:
    """Return the codec that treats a byte order mark as text, and so neither drops nor adds one."""
    if encoding in ("utf-16", "utf-32"):
        return f"{encoding}-{'le' if head.startswith(codecs.BOM_UTF16_LE) else 'be'}"
    return encoding.removesuffix("-sig")


def _replace(row: str, delimiter: str, column: int, value: float, mark: str | None) -> str:
    """Return the text of a row with one number replaced, inside any quotes and padding."""
    between = re.escape(delimiter)
    # With no header, the first row follows the byte order mark.
    indent = "\ufeff?" + (r"\s*" if delimiter == " " else "")
    cell = rf' *(?:"(?:[^"]|"")*"|(?![" ])[^{between}\r\n]*)'
    match = re.match(rf"{indent}(?:{cell}{between}){{{column}}}({cell})", row)
    padded = match and _PADDED.fullmatch(match[1])
    assert match is not None, "the row has been split into these cells before"
    assert padded is not None, "every part of the pattern is optional"
    before, old, after = padded.groups()
    if not math.isnan(value):
        new = _format(value, old, mark)
        new = f'"{new}"' if delimiter in new and '"' not in before else new
    else:
        # An empty cell would vanish between spaces, and pass for damage at the end of the file.
        new = "nan" if delimiter == " " or match.end() == len(row) else ""
    return f"{row[: match.start(1)]}{before}{new}{after}{row[match.end(1) :]}"


def _format(value: float, old: str, mark: str | None) -> str:
    """Write a number with the old cell's decimal mark, and at least as many decimals."""
    shown = _DECIMALS.search(old)
    # 15 digits hide the rounding in 0.1 + 0.2, which only a file at full precision would show.
    text = repr(value if len(old) > 15 else float(f"{value:.15g}"))
    if "e" not in text:
        whole, _, decimals = text.partition(".")
        decimals = decimals.rstrip("0").ljust(len(shown[2]) if shown else 0, "0")
        if len(decimals) == 3 and not (mark and shown):  # 1.234 could be read as thousands
            decimals += "0"
        text = f"{whole}.{decimals}".rstrip(".")
    return text.replace(".", mark or (shown[1] if shown else "."))
