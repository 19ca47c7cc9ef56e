"""Which plots a detector gets. They follow from the names in `Residuals`, not from its family."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.rqt.history import History

#: The filter of a bank that expects no fault at all.
HEALTHY = "healthy"


@dataclass(frozen=True)
class Panel:
    """One curve. A ratio is drawn against 1, and a residual within its `bound` if it has one."""

    title: str
    column: int
    is_ratio: bool = False
    bound: int | None = None


@dataclass(frozen=True)
class Filter:
    """One filter of a bank at the latest sample."""

    name: str
    ratio: float
    alarmed: bool


class Evidence:
    """The history of one detector, with the meaning of each column."""

    def __init__(self, signals: tuple[str, ...], details: tuple[str, ...]) -> None:
        self.names = signals, details
        first_detail = 3 + 2 * len(signals)
        self._details = {name: first_detail + index for index, name in enumerate(details)}
        self.history = History(first_detail + len(details))
        stems = (name.removesuffix(".latched") for name in details if name.endswith(".latched"))
        self._filters = [name for name in stems if self._details.keys() >= set(self._parts(name))]

    def add(self, times: Vector, test: Matrix, tables: list[Matrix]) -> bool:
        """Take the statistic and threshold, and the residuals, readings and details."""
        with np.errstate(all="ignore"):
            ratio = test[:, 0] / test[:, 1]
        return self.history.add(times, np.column_stack([ratio, test, *tables]))

    def filters(self) -> list[Filter]:
        """Return the filters, if this is a bank."""
        latest, column = self.history.latest, self._details
        return [
            Filter(
                name, latest[column[f"{name}.ratio"]], bool(latest[column[f"{name}.latched"]] > 0)
            )
            for name in self._filters
        ]

    def plotted_filter(self, chosen: str) -> str:
        """Return the chosen filter, or else the first that has alarmed, which has the evidence."""
        return max(self.filters(), key=lambda item: (item.name == chosen, item.alarmed)).name

    def overall(self) -> Panel:
        """Return the plot of the test itself."""
        statistic, threshold = self.history.latest[1:3]
        test = "" if np.isnan(statistic) else f" = {statistic:.4g} / {threshold:.4g}"
        return Panel(f"Ratio (alarms above 1) = statistic / threshold{test}", 0, is_ratio=True)

    def residuals(self, chosen_filter: str = "") -> list[Panel]:
        """Return a plot per sensor. For a bank they are those of one filter."""
        signals, column, used = self.names[0], self._details, self.history.used
        if self._filters:
            name = self.plotted_filter(chosen_filter)
            return [
                Panel(
                    f"{signal}: residual, dashed bound, filter “{name}”",
                    column[f"{name}.residual.{signal}"],
                    bound=column[f"{name}.bound.{signal}"],
                )
                for signal in signals
            ]
        if used[0] and not used[3 : 3 + len(signals)].any():
            first, title = 3 + len(signals), "reading (this detector predicts none)"
        else:
            first, title = 3, "residual (measured - predicted)"
        return [Panel(f"{name}: {title}", first + index) for index, name in enumerate(signals)]

    def details(self) -> list[Panel]:
        """Return a plot for each other thing that the detector reports."""
        panels = [
            Panel(f"Filter “{name}”: ratio", self._details[f"{name}.ratio"], is_ratio=True)
            for name in self._filters
        ]
        shown = {part for name in self._filters for part in self._parts(name)}
        return panels + [_detail(*item) for item in self._details.items() if item[0] not in shown]

    def _parts(self, name: str) -> list[str]:
        sensors = [f"{part}.{signal}" for part in ("residual", "bound") for signal in self.names[0]]
        return [f"{name}.{part}" for part in ("ratio", "latched", *sensors)]


def _detail(name: str, column: int) -> Panel:
    if scale := re.fullmatch(r"scale_(\d+)", name):
        pace = " (the fastest changes)" if scale[1] == "1" else ""
        return Panel(f"Wavelet scale {scale[1]}{pace}: ratio", column, is_ratio=True)
    if name.endswith("_ratio"):
        return Panel(f"{name.removesuffix('_ratio')}: ratio", column, is_ratio=True)
    if name.startswith("step."):
        return Panel(f"{name.removeprefix('step.')}: estimated lasting step", column)
    return Panel(name, column)
