"""An experiment's results as aligned text."""

from __future__ import annotations

import textwrap

from fault_detection_ros.papers.results import Number, Reproduction, Section

_WIDTH = 80


def as_text(family: str, reproduction: Reproduction) -> str:
    """Return the heading and every section, with a blank line between them."""
    heading = textwrap.fill(f"{family}: {reproduction.paper}", _WIDTH)
    return "\n\n".join([heading, *map(_section, reproduction.sections)])


def _section(section: Section) -> str:
    columns = []
    for i, name in enumerate(section.columns):
        cells = [row[i] for row in section.rows]
        align = str.rjust if any(isinstance(cell, Number) for cell in cells) else str.ljust
        width = max(len(str(cell)) for cell in (name, *cells))
        columns.append([align(str(cell), width) for cell in (name, "-" * width, *cells)])
    table = ["  " + "  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    notes = [
        textwrap.fill(note, _WIDTH, initial_indent="  * ", subsequent_indent="    ")
        for note in section.notes
    ]
    return "\n".join([section.title, *table, *notes])
