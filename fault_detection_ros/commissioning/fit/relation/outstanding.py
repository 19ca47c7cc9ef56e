"""The few spans in which a relation's errors stand far out of all its others."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.commissioning.fit.relation.regression import independent_rows
from fault_detection_ros.commissioning.fit.relation.regressors import Regressors
from fault_detection_ros.commissioning.fit.tail import excursions

# Errors beyond this many robust standard deviations make an excursion.
_LEVEL = 4.0
# A fault's excursions peak this many times higher than any other, or than that level.
_APART = 4.0
# Anything more frequent, or longer, is how the machine behaves.
_MOST, _SECONDS_FOR_ANOTHER, _LARGEST_SHARE = 4, 600.0, 0.35
# The other errors must be worth this many independent numbers, or the signal merely wanders.
_FEWEST = 8


def outstanding(data: Regressors, errors: Vector) -> Iterator[list[slice]]:
    """Yield each set of the highest excursions that stands apart from the rest, largest first."""
    sizes = np.abs(errors - np.median(errors))
    if not (scale := float(np.quantile(sizes, 0.6)) / 0.84) > 0:
        return
    clear = round(data.window / data.step)
    spans = [
        slice(a, b + 1) for a, b in zip(*excursions(sizes, _LEVEL * scale, clear), strict=True)
    ]
    spans.sort(key=lambda rows: -sizes[rows].max())
    peaks = [*(float(sizes[rows].max()) for rows in spans), _LEVEL * scale]
    most = _MOST + int(len(data) * data.step * data.period / _SECONDS_FOR_ANOTHER)
    for count in range(min(most, len(spans)), 0, -1):
        if peaks[count - 1] > _APART * peaks[count]:
            # Only the part that is beyond all healthy errors is surely the fault's.
            cores = [
                np.flatnonzero(sizes[rows] > peaks[count]) + rows.start for rows in spans[:count]
            ]
            found = [slice(max(0, each[0] - clear // 2), each[-1] + 1) for each in cores]
            rest = np.delete(errors, np.r_[tuple(found)])
            if len(rest) >= (1 - _LARGEST_SHARE) * len(data) and independent_rows(rest) >= _FEWEST:
                yield found
