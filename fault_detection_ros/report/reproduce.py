"""The page of `reproduce`: each paper's tables, with its figures drawn from our runs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from fault_detection_ros.papers import results
from fault_detection_ros.report.parts import (
    Group,
    Level,
    Page,
    Paragraph,
    Part,
    Plot,
    Section,
    Series,
    Span,
    Table,
)


def reproduce_page(reproductions: Mapping[str, results.Reproduction]) -> Page:
    """Return the page for these families' experiments."""
    sections: list[Section] = []
    for family, reproduction in reproductions.items():
        prefix = f"{family}: " if len(reproductions) > 1 else ""
        for table in reproduction.sections:
            sections.append(table_section(table, prefix))
            sections += (_figure(figure, prefix) for figure in table.figures)
    papers = Table(("family", "paper"), [(key, each.paper) for key, each in reproductions.items()])
    return Page(
        f"Reproduction of {', '.join(reproductions)}",
        "Our results stand beside the published ones, and the notes say where they differ.",
        [Section("Sources", [papers]), *sections],
        about="Every plot is from our own seeded simulation, and a fault is shaded. Tables and "
        "figures with a number are our counterparts of the paper's.",
    )


def table_section(table: results.Section, prefix: str = "") -> Section:
    """Return a table that a command prints, and its notes."""
    parts: list[Part] = [Table(table.columns, table.rows), *map(Paragraph, table.notes)]
    return Section(prefix + table.title, parts)


def _figure(figure: results.Figure, prefix: str) -> Section:
    plots = [_plot(figure, panel) for panel in figure.panels]
    drawn: Part = Group(plots) if len(plots) > 1 else plots[0]
    return Section(prefix + figure.title, [Paragraph(figure.caption), drawn])


def _plot(figure: results.Figure, panel: results.Panel) -> Plot:
    curves, level = dict(panel.curves), None
    for name, limit in panel.limits.items():
        if isinstance(limit, np.ndarray):
            curves[name] = limit
        else:
            level = Level(limit, name)
    return Plot(
        panel.title,
        [Series(name, figure.x, values) for name, values in curves.items()],
        figure.axis,
        spans=[Span(*span, "fault") for span in figure.faulty],
        level=level,
    )
