"""What an experiment returns: plain data, which can be drawn as text or as a page."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Number:
    """A figure at full precision, and the decimals worth showing."""

    value: float
    decimals: int = 0

    def __str__(self) -> str:
        return f"{self.value:.{self.decimals}f}"


Cell: TypeAlias = str | Number


@dataclass(frozen=True)
class Section:
    """A table with one cell per column in each row, and the notes that go under it."""

    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if any(len(row) != len(self.columns) for row in self.rows):
            raise ValueError(f"each row of {self.title!r} needs {len(self.columns)} cells")


@dataclass(frozen=True)
class Reproduction:
    """A paper's figures beside ours."""

    paper: str
    sections: tuple[Section, ...]
