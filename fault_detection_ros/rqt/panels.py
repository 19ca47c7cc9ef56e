"""Which plots a detector gets, from the names in `Residuals` and what its family says of them."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.detectors.display import Curve, Filter
from fault_detection_ros.plugins import load_plugin
from fault_detection_ros.rqt.history import History


class Evidence:
    """A detector's history of its details, ratio, statistic, threshold, residuals, readings."""

    def __init__(self, family: str, signals: tuple[str, ...], details: tuple[str, ...]) -> None:
        self.source, self._signals, self._ratio = (family, signals, details), signals, len(details)
        self.history = History(len(details) + 3 + 2 * len(signals))
        try:
            plugin = load_plugin("detectors", Detector, family, "status")
            self.details, _, self.filters = plugin.describe_details(signals, details)
        except Exception:  # noqa: BLE001 (the robot may have other plugins or versions than we do)
            self.details, _, self.filters = Detector.describe_details(signals, details)

    def add(self, times: Vector, details: Matrix, test: Matrix, sensors: Matrix) -> bool:
        """Take the details, the statistic and threshold, and the residuals and readings."""
        with np.errstate(all="ignore"):
            ratio = test[:, 0] / test[:, 1]
        return self.history.add(times, np.column_stack([details, ratio, test, sensors]))

    def has_alarmed(self, item: Filter) -> bool:
        """Say whether a filter of a bank has alarmed."""
        return bool(self.history.latest[item.alarmed] > 0)

    def plotted_filter(self, chosen: str) -> Filter:
        """Return the chosen filter, or else the first that has alarmed, which has the evidence."""
        return max(self.filters, key=lambda item: (item.name == chosen, self.has_alarmed(item)))

    def overall(self) -> Curve:
        """Return the plot of the test itself."""
        statistic, threshold = self.history.latest[self._ratio + 1 :][:2]
        test = "" if np.isnan(statistic) else f" = {statistic:.4g} / {threshold:.4g}"
        title = f"Ratio (alarms above 1) = statistic / threshold{test}"
        return Curve(self._ratio, title, is_ratio=True)

    def residuals(self, chosen_filter: str = "") -> list[Curve]:
        """Return a plot per sensor. For a bank they are those of one filter."""
        if self.filters:
            return list(self.plotted_filter(chosen_filter).residuals)
        signals, used = self._signals, self.history.used
        first, title = self._ratio + 3, "residual (measured - predicted)"
        if used[self._ratio] and not used[first:][: len(signals)].any():
            first, title = first + len(signals), "reading (this detector predicts none)"
        return [Curve(first + index, f"{name}: {title}") for index, name in enumerate(signals)]
