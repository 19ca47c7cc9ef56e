"""A detector's recent evidence in fixed memory, without losing a one-sample spike."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix, Vector

#: The seconds that are kept, and the seconds within which only the extremes are.
LONGEST = 300
_BUCKET = 0.02
_ROWS = round(LONGEST / _BUCKET) + 1
_HUGE = 1e30


class History:
    """A ring of rows, each with the least and the greatest of every column over a short time."""

    def __init__(self, columns: int) -> None:
        self._times = np.zeros(_ROWS)
        self._low = np.zeros((_ROWS, columns), np.float32)
        self._high = np.zeros((_ROWS, columns), np.float32)
        self._rows = 0
        #: The last sample's time and values, and the columns that have ever held a number.
        self.newest = -np.inf
        self.latest = np.full(columns, np.nan)
        self.used = np.zeros(columns, bool)

    def add(self, times: Vector, table: Matrix) -> bool:
        """Take a row per time. Say whether they are the first, or the first after a jump back."""
        jumps = np.flatnonzero(np.diff(times, prepend=self.newest) < 0)
        if len(jumps):
            times, table, self._rows = times[jumps[-1] :], table[jumps[-1] :], 0
        begins = self._rows == 0
        previous = -np.inf if begins else np.floor(self.newest / _BUCKET)
        self.newest, self.latest = float(times[-1]), table[-1]
        self.used |= ~np.isnan(table).all(axis=0)

        buckets = np.floor(times / _BUCKET)
        starts = _starts(buckets)
        table = table.clip(-_HUGE, _HUGE)
        low, high = np.fmin.reduceat(table, starts), np.fmax.reduceat(table, starts)
        if buckets[0] == previous:
            self._rows -= 1
            low[0] = np.fmin(low[0], self._low[self._rows % _ROWS])
            high[0] = np.fmax(high[0], self._high[self._rows % _ROWS])
        rows = (self._rows + np.arange(len(starts))) % _ROWS
        self._times[rows], self._low[rows], self._high[rows] = times[starts], low, high
        self._rows += len(starts)
        return begins

    def envelope(
        self, columns: Sequence[int], seconds: float, bins: int
    ) -> tuple[Vector, Matrix, Matrix]:
        """Return the last `seconds` in about `bins` rows at most: times, least and greatest."""
        count = min(self._rows, _ROWS, round(seconds / _BUCKET) + 1)
        rows = np.arange(self._rows - count, self._rows) % _ROWS
        rows = rows[self._times[rows] >= self.newest - seconds]
        # Bins are fixed in time, not on the screen, so that a curve keeps its shape as it scrolls.
        starts = _starts(np.floor(self._times[rows] * (bins / seconds)))
        cells = np.ix_(rows, np.array(columns))
        low = np.fmin.reduceat(self._low[cells], starts).astype(float)
        high = np.fmax.reduceat(self._high[cells], starts).astype(float)
        return self._times[rows[starts]], low, high


def _starts(groups: Vector) -> np.typing.NDArray[np.intp]:
    return np.flatnonzero(np.diff(groups, prepend=-np.inf))
