"""What an experiment returns: plain data, which can be drawn as text or as a page."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from fault_detection_ros.arrays import Vector


@dataclass(frozen=True)
class Number:
    """A figure at full precision, and the decimals worth showing."""

    value: float
    decimals: int = 0

    def __str__(self) -> str:
        return f"{self.value:.{self.decimals}f}"


Cell: TypeAlias = str | Number


@dataclass(frozen=True)
class Panel:
    """One pair of axes: curves by name, and the limits by name that they are judged against."""

    title: str
    curves: Mapping[str, Vector]
    limits: Mapping[str, Vector | float] = field(default_factory=dict)


@dataclass(frozen=True)
class Figure:
    """Panels over the same rising `x`, which `axis` names. `faulty` holds the spans of a fault."""

    title: str
    caption: str
    axis: str
    x: Vector
    panels: tuple[Panel, ...]
    faulty: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Section:
    """A table with one cell per column in each row, and the notes and figures that go under it."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    notes: tuple[str, ...] = ()
    figures: tuple[Figure, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"each row of {self.title!r} needs {len(self.columns)} cells")


@dataclass(frozen=True)
class Reproduction:
    """A paper's figures beside ours."""

    paper: str
    sections: tuple[Section, ...]
