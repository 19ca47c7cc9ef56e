"""Users' names in the CSV files that we write. They stay text, and are read back as they were."""

from __future__ import annotations

import re
from collections.abc import Iterable

# What a spreadsheet would run, or a reader would take for a comment or for padding. A name that
# looks as if it were guarded already is guarded again, so that exactly one apostrophe comes off.
_AT_RISK = re.compile(r"'*(?:[=+\-@#%\s]|//)|.*\s\Z", re.DOTALL)
# Any of these splits cells in some country's spreadsheets.
_NEEDS_QUOTES = re.compile(r'[",;|\t\r\n]')


def guard(name: str) -> str:
    """Put an apostrophe, by which spreadsheets know text, before a name that needs one."""
    return f"'{name}" if _AT_RISK.match(name) else name


def unguard(cell: str) -> str:
    """Return the name in a cell, without its guard or else without its padding."""
    text = cell.lstrip()
    return text[1:] if text.startswith("'") and _AT_RISK.match(text, 1) else text.rstrip()


def csv_line(cells: Iterable[str], delimiter: str = ",") -> str:
    """Join cells, with no line end. Before Python 3.13, `csv` leaves a carriage return unquoted."""
    return delimiter.join(_quoted(cell, delimiter) for cell in cells)


def _quoted(cell: str, delimiter: str) -> str:
    decimal_comma = delimiter != "," and re.fullmatch(r"-?\d+,[-+\de]+", cell)
    plain = decimal_comma or not _NEEDS_QUOTES.search(cell)
    return cell if plain else '"' + cell.replace('"', '""') + '"'
