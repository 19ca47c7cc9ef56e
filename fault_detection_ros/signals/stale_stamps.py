"""Recognising commands that are new although their stamps are not."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.grid import REORDER_DEPTH
from fault_detection_ros.signals.signal import Reading
from fault_detection_ros.signals.timing import SourceCounts

_KEPT = 16
# A message that was overtaken leaves a gap among the stamps of at least this many usual ones.
_HOLE = 1.3
# More stamps than this in a row that are far behind show a jump, which the aligner judges.
_MOST_STRAYS = 2


class StaleStamps:
    """Takes the stamps off one source of commands, from when they prove not to tell its time.

    A stamp that does not advance is innocent on a duplicate, which repeats an earlier message's
    values too, and on a message that was overtaken, which fills a gap among the stamps. On any
    other it is stale. One that is far behind may begin a jump, so it counts only once the stamps
    carry on as before. Times are integer nanoseconds.
    """

    def __init__(self, period: int, counts: SourceCounts) -> None:
        self._period, self._counts = period, counts
        self._recent: deque[tuple[int, Sequence[float]]] = deque(maxlen=_KEPT)
        self._newest = self._newest_arrival = 0
        # For each stamp since the newest that was far behind, whether it is stale if no jump.
        self._strays: list[bool] = []

    def push(self, reading: Reading) -> Reading:
        """Return the source's next reading, without its stamp if that is not to be believed."""
        _, stamp, arrival, values = reading
        if not stamp:
            return reading
        behind = self._newest - stamp
        if behind > REORDER_DEPTH * self._period or (self._strays and behind > 0):
            if self._recent and len(self._strays) < _MOST_STRAYS and not self._counts.stale_stamps:
                old = stamp < self._recent[0][0]
                self._strays.append(old or self._is_stale(stamp, arrival, values))
                return reading
            self._recent.clear()
            self._strays.clear()
        if behind < 0 or not self._recent:
            if any(self._strays) and abs(self._ageing(stamp, arrival)) < self._period:
                self._counts.stale_stamps += 1
            self._strays.clear()
            self._newest, self._newest_arrival = stamp, arrival
            self._recent.append((stamp, values))
        elif self._counts.stale_stamps or self._is_stale(stamp, arrival, values):
            self._counts.stale_stamps += 1
        return reading._replace(stamp=None) if self._counts.stale_stamps else reading

    def push_block(self, block: ReadingBlock, source: int) -> ReadingBlock:
        """Do as `push` does for each reading of the source."""
        (places,) = np.nonzero((block.sources == source) & block.stamped & (block.stamps != 0))
        stamps = block.stamps[places]
        if not len(places):
            return block
        if not self._strays and stamps[0] > self._newest and (stamps[1:] > stamps[:-1]).all():
            taken = places[-_KEPT:]
            values = block.values[taken, : block.widths[source]].tolist()
            self._recent += zip(block.stamps[taken].tolist(), values, strict=True)
            self._newest, self._newest_arrival = int(stamps[-1]), int(block.arrivals[places[-1]])
            if not self._counts.stale_stamps:
                return block
            stamped = block.stamped.copy()
            stamped[places] = False
        else:
            stamped = block.stamped.copy()
            for place, reading in enumerate(block):
                if reading.source == source:
                    stamped[place] = self.push(reading).stamp is not None
        return dataclasses.replace(block, stamped=stamped)

    def _ageing(self, stamp: int, arrival: int) -> int:
        """Return how much older a stamp is on arrival than the newest was."""
        return (arrival - stamp) - (self._newest_arrival - self._newest)

    def _is_stale(self, stamp: int, arrival: int, values: Sequence[float]) -> bool:
        # So small an error moves no command to another sample. In a table there is none at all.
        if self._ageing(stamp, arrival) < self._period / 2:
            return False
        earlier = dict(self._recent)
        if stamp in earlier:
            pairs = zip(values, earlier[stamp], strict=True)
            return any(new != old and math.isfinite(new) for new, old in pairs)
        gaps = list(pairwise(earlier))
        around = [after - before for before, after in gaps if before < stamp < after]
        return bool(around) and around[0] < _HOLE * median(b - a for a, b in gaps)
