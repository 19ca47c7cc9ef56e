"""What a family gives `tune`: its control chart over a whole record, for many settings at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from fault_detection_ros.arrays import Vector


class Sweep(Protocol):
    """A chart with the settings `smoothing` and `limit`, on one record."""

    #: The smoothing and limit that the monitor file gives.
    setting: tuple[float, float]
    #: The least mean by which healthy peaks pass any limit, where theory gives one, or else 0.
    least_excess: float

    def critical_limits(self, smoothings: Vector, factors: Vector) -> Iterator[Vector]:
        """Yield for each smoothing, by row, the `limit` below which the chart alarms there.

        Each row's threshold is multiplied by its factor. A row with no verdict gives NaN.
        """
