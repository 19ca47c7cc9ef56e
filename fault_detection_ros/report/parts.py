"""What a report is made of: plain data. Every string is shown as text, never as markup."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.report.signatures import SignatureView

Numbers: TypeAlias = Sequence[float] | Array

#: The colour of a verdict or a span. Its words must say the same.
Tone: TypeAlias = Literal["good", "bad", "caution", "neutral"]


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Table:
    """Rows with one cell per column. A cell is shown as `str(cell)`."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"each row needs {len(self.columns)} cells")


@dataclass(frozen=True)
class Series:
    """A line under one name in a legend. NaN in `y` breaks it.

    Every point is stored, at about 21 bytes.
    """

    name: str
    x: Numbers
    y: Numbers

    def __post_init__(self) -> None:
        if np.ndim(self.x) != 1 or np.shape(self.x) != np.shape(self.y):
            raise ValueError(f"x and y of {self.name!r} must be flat and equally long")


@dataclass(frozen=True)
class Span:
    """A shaded stretch of the x axis. It stays visible however short it is."""

    start: float
    end: float
    label: str = ""
    tone: Tone = "bad"


@dataclass(frozen=True)
class Level:
    """A dashed horizontal line to compare with, such as a threshold."""

    value: float
    label: str = ""


@dataclass(frozen=True)
class Plot:
    """Series on one pair of axes.

    Attributes:
        log_y: A logarithmic axis. Values that it cannot show are drawn at its lower edge.
        note: A sentence under the title on how to read the plot.
    """

    title: str
    series: Sequence[Series]
    x_label: str = ""
    y_label: str = ""
    log_y: bool = False
    spans: Sequence[Span] = ()
    level: Level | None = None
    note: str = ""


@dataclass(frozen=True)
class Lane:
    """One row of a timeline. Later spans are drawn over earlier ones."""

    name: str
    spans: Sequence[Span]


@dataclass(frozen=True)
class Timeline:
    """Rows of labelled spans."""

    title: str
    lanes: Sequence[Lane]
    x_label: str = ""
    note: str = ""


@dataclass(frozen=True)
class Group:
    """Plots that share an x axis, and zoom together."""

    plots: Sequence[Plot | Timeline]


@dataclass(frozen=True)
class Fold:
    """A line that opens to show more. `lead` goes before the title, in aligned columns."""

    title: str
    parts: Sequence[Paragraph | Table | SignatureView | Fold]
    lead: Sequence[str] = ()
    tone: Tone = "neutral"
    is_open: bool = False


Part: TypeAlias = Paragraph | Table | SignatureView | Fold | Plot | Timeline | Group


@dataclass(frozen=True)
class Section:
    """Parts under a heading."""

    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Page:
    """A report. The verdict is one sentence, shown first; `about` says what it rests on."""

    title: str
    verdict: str
    sections: Sequence[Section]
    tone: Tone = "neutral"
    about: str = ""
