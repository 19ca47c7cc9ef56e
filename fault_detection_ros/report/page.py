"""Writing a report as one HTML file that needs no network."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from fault_detection_ros import __version__
from fault_detection_ros.recordings.output import Kind, rehearse, whole_file
from fault_detection_ros.report.parts import (
    Fold,
    Group,
    Numbers,
    Page,
    Paragraph,
    Part,
    Plot,
    Span,
    Table,
    Timeline,
)
from fault_detection_ros.report.signatures import LEGEND, SignatureView

_ASSETS = Path(__file__).with_name("assets")
_SCRIPTS = ("axes.js", "charts.js", "groups.js")
_OPENING = (
    '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; script-src '
)

REPORT = Kind("a report", lambda head: head.startswith(_OPENING.encode()))


def check_writable(path: Path, *, inputs: Sequence[Path] = ()) -> None:
    """Raise what `write_page` would for a bad path, before long work rather than after it."""
    rehearse(whole_file(path, REPORT, inputs=inputs))


def write_page(path: Path, page: Page, *, inputs: Sequence[Path] = ()) -> None:
    """Write a page, whole or not at all, and over no file but an earlier report."""
    with whole_file(path, REPORT, inputs=inputs) as draft:
        draft.write_bytes(render(page))


def render(page: Page) -> bytes:
    """Return the content of a page's file."""
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    # Only this script and this style may run, and nothing may be fetched.
    policy = (
        f"'{_digest(script)}'; style-src '{_digest(style)}'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    lines = [
        f'{_OPENING}{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        _element("title", page.title),
        f"<style>{style}</style>\n</head>\n<body>",
        _element("h1", page.title),
        _element("p", page.verdict, f"verdict {page.tone}"),
        _element("p", page.about, "note") if page.about else "",
        "<noscript><p>The plots need JavaScript.</p></noscript>",
    ]
    for section in page.sections:
        lines += ["<section>", _element("h2", section.title), *map(_part, section.parts)]
        lines.append("</section>")
    lines.append(_element("footer", f"fault_detection_ros {__version__}"))
    lines.append(f"<script>{script}</script>\n</body>\n</html>\n")
    # A file's name need not be valid Unicode.
    return "\n".join(lines).encode("utf-8", errors="replace")


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def _element(tag: str, text: object, classes: str = "") -> str:
    attribute = f' class="{escape(classes)}"' if classes else ""
    return f"<{tag}{attribute}>{escape(str(text))}</{tag}>"


def _part(part: Part) -> str:
    if isinstance(part, Paragraph):
        return _element("p", part.text)
    if isinstance(part, Table):
        rows = [[_element("th", name) for name in part.columns]]
        rows += ([_element("td", cell) for cell in row] for row in part.rows)
        return _table([f"<tr>{''.join(row)}</tr>" for row in rows])
    if isinstance(part, SignatureView):
        return _signatures(part)
    if isinstance(part, Fold):
        line = " ".join(
            [*(_element("span", text) for text in part.lead), _element("b", part.title)]
        )
        opening = f'<details class="{part.tone}"{" open" * part.is_open}><summary>{line}</summary>'
        return "\n".join([opening, *map(_part, part.parts), "</details>"])
    plots = part.plots if isinstance(part, Group) else [part]
    if not plots:
        return ""
    # With no "<" left in it, no name can end the element.
    data = json.dumps([_chart(plot) for plot in plots], allow_nan=False).replace("<", "\\u003c")
    return f'<div class="group"><script type="application/json">{data}</script></div>'


def _table(rows: Sequence[str], classes: str = "table") -> str:
    return "\n".join([f'<div class="{classes}"><table>', *rows, "</table></div>"])


def _signatures(view: SignatureView) -> str:
    names = "".join(
        f'<th title="{escape(", ".join(column.tests))}" class="{column.outcome.name.lower()}">'
        f"{escape(column.title)}</th>"
        for column in view.columns
    )
    rows = [f"<tr><th>Fault</th>{names}<th>Finding</th></tr>"]
    for row in view.rows:
        marks = "".join(
            _element("td", column.outcome.value, column.outcome.name.lower())
            if mark
            else "<td></td>"
            for column, mark in zip(view.columns, row.marks, strict=True)
        )
        opening = '<tr class="suspect">' if row.suspect else "<tr>"
        rows.append(f"{opening}{_element('th', row.fault)}{marks}{_element('td', row.reason)}</tr>")
    return _table(rows, "table signatures") + _element("p", f"{LEGEND} {view.omitted}", "note")


def _chart(plot: Plot | Timeline) -> dict[str, Any]:
    chart: dict[str, Any] = {"title": plot.title, "note": plot.note, "xLabel": plot.x_label}
    if isinstance(plot, Timeline):
        lanes = [{"name": lane.name, "spans": _spans(lane.spans)} for lane in plot.lanes]
        return chart | {"lanes": lanes}
    level = plot.level
    return chart | {
        "yLabel": plot.y_label,
        "logY": bool(plot.log_y),
        "spans": _spans(plot.spans),
        "level": level and {"value": _finite(level.value), "label": level.label},
        "series": [
            {"name": each.name, "x": _packed(each.x), "y": _packed(each.y)} for each in plot.series
        ],
    }


def _spans(spans: Sequence[Span]) -> list[dict[str, Any]]:
    return [
        {"start": _finite(each.start), "end": _finite(each.end)}
        | {"label": each.label, "tone": each.tone}
        for each in spans
    ]


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _packed(numbers: Numbers) -> str:
    return base64.b64encode(np.asarray(numbers, dtype="<f8").tobytes()).decode()
