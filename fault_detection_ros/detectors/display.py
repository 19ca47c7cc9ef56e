"""How a detector's details are shown, in reports and in rqt."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Curve(NamedTuple):
    """One detail over time. A ratio is drawn against 1, and a residual within its `bound`."""

    #: Its place among the details. That of its bound is given likewise.
    column: int
    title: str
    is_ratio: bool = False
    bound: int | None = None
    #: Its name in a report's plot of each test's ratio, if it belongs there.
    legend: str | None = None


class Filter(NamedTuple):
    """One of a bank of filters, each blind to some faults. Numbers are places among the details."""

    name: str
    ignores: tuple[str, ...]
    ratio: int
    #: Above 0 once the filter has alarmed.
    alarmed: int
    residuals: Sequence[Curve] = ()


class Display(NamedTuple):
    """The curves of a detector's details, how to read its ratios together, and its filters."""

    curves: Sequence[Curve]
    note: str = ""
    filters: Sequence[Filter] = ()


def plain_curve(column: int, name: str) -> Curve:
    """Return the curve of a detail of which only the name is known."""
    legend = name.removesuffix("ratio").rstrip("._") if name.endswith("ratio") else None
    if name.endswith("_ratio"):
        return Curve(column, f"{name.removesuffix('_ratio')}: ratio", is_ratio=True, legend=legend)
    return Curve(column, name, legend=legend)
