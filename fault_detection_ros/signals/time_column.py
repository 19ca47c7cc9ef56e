"""What a monitor file or a command says about the time in a table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.settings import read_settings, setting

#: A column's name, or its number from 1.
Column = str | int
TimeUnit = Literal["s", "ms", "us", "ns"]


@dataclass(frozen=True)
class TimeColumn:
    """The keys `time_column` and `time_unit`. What is None is left to the table to show."""

    column: Column | tuple[Column, ...] | None = setting("One column, or two.", None, at_least=1)
    unit: TimeUnit | None = setting("The unit of a column of numbers.", None)

    def __post_init__(self) -> None:
        if not isinstance(self.column, tuple):
            return
        if len(set(self.column)) != 2 or len(self.column) != 2:
            raise InputError(
                f"column cannot be {list(self.column)}. Give one column, or two different ones "
                "for seconds and nanoseconds, as in [1, 2]."
            )
        if self.unit not in (None, "s", "ns"):
            raise InputError(
                f"unit is {self.unit}, but two time columns are seconds and nanoseconds. Remove it."
            )

    @classmethod
    def read(cls, data: Mapping[str, object]) -> TimeColumn:
        """Validate the two keys in a monitor file's content, or in a command's options."""
        with prefixed("time_"):
            return read_settings(cls, {key: data.get(f"time_{key}") for key in ("column", "unit")})

    @property
    def columns(self) -> tuple[Column, ...]:
        """The columns that are given: none, one or two."""
        if isinstance(self.column, tuple):
            return self.column
        return (self.column,) if self.column else ()

    def otherwise(self, other: TimeColumn) -> TimeColumn:
        """Fill in from `other`, whose unit goes only with its own column."""
        if self.column and self.column != other.column:
            return self
        return TimeColumn(other.column, self.unit or other.unit)
