"""Where one model's samples lie on the time axis of a report."""

from __future__ import annotations

from collections import defaultdict
from functools import partial

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.report.thinning import Stretches
from fault_detection_ros.signals.timing import Timing

# A longer step is a clock being set. Drawn to scale, it would squeeze the data out of sight.
_LONGEST_GAP = 3600.0

GAP, JUMP, SILENT = "gap in the data", "jump in time", "a signal is silent"


class Axis:
    """Seconds from the first sample. Where time jumps, the parts are laid end to end.

    `origins` holds the time at zero for each part, and is shared among the models of a recording.
    """

    def __init__(self, timing: Timing, origins: list[float], most_spans: int) -> None:
        self.timing, self._origins = timing, origins
        #: By `GAP`, `JUMP` and `SILENT`.
        self.flaws: defaultdict[str, Stretches] = defaultdict(partial(Stretches, most_spans))
        self.samples = self.gaps = self.jumps = 0
        #: Where the latest sample's period ends.
        self.end = 0.0
        self._time: float | None = None

    def place(self, times: Vector, *, afresh: bool) -> tuple[Vector, Vector]:
        """Return the places of samples with no gap among them, and the edges of their periods."""
        first, last, self._time = float(times[0]), self._time, float(times[-1])
        self.samples += len(times)
        longest = max(_LONGEST_GAP, 10 * self.timing.max_gap)
        jumped = afresh and last is not None and not 0 < first - last <= longest
        if afresh or last is None:  # another model may have seen a jump while this had no data
            self.jumps = max(self.jumps + jumped, len(self._origins) - 1)
        if self.jumps == len(self._origins):
            self._origins.append(first - self.end)
        # Stamps since 1970 are exact to a microsecond only.
        x = np.round(times - self._origins[self.jumps], 6)
        if jumped:
            self.flaws[JUMP].add(self.end, self.end)
        elif afresh:
            self.gaps += 1
            self.flaws[GAP].add(self.end, max(self.end, x[0]))
        start = max(self.end, x[0]) if afresh or last is None else self.end
        edges = np.maximum.accumulate(np.append(start, x + self.timing.period))
        self.end = float(edges[-1])
        return x, edges
