"""The time of each reading on the data's clock, as it arrives and before any model aligns it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source

# One or two stray stamps are noise. This many in a row mean that a clock changed.
_STRAYS_BELIEVED = 3


class ReadingClock:
    """Believes a sensor's stamp while it keeps pace with arrival, and else counts on by arrival.

    Unlike an aligner it never waits, so it places an unstamped reading less exactly.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        measured: Collection[str],
        sensors: Collection[str],
        max_gap: float,
    ) -> None:
        """Stamps count if they come with a `measured` signal. Only `sensors` can set the clock."""
        self._measured, self._sensors = measured, sensors
        self._max_gap = round(max_gap * NANOSECONDS)
        self._leading: list[bool] = []
        self._believed: list[bool] = []
        self._offsets: list[int] = []
        self._stamps: list[int] = []
        for source in sources:
            self.add(source)
        # The last stamp that was believed, less its arrival.
        self._skew, self._strays = 0, _STRAYS_BELIEVED

    def add(self, source: Source) -> None:
        """Take another source, as the last."""
        self._leading.append(any(name in self._sensors for name in source.signals))
        measures = any(name in self._measured for name in source.signals)
        self._believed.append(measures and not source.by_arrival)
        self._offsets.append(round(source.time_offset * NANOSECONDS))
        self._stamps.append(0)

    def time(self, reading: Reading) -> float:
        """Take a reading, in order of arrival, and return its time in seconds."""
        source, stamp, arrival, _ = reading
        offset = self._offsets[source]
        if stamp and stamp != self._stamps[source] and self._believed[source]:
            self._stamps[source], skew = stamp, stamp + offset - arrival
            self._strays += (leading := self._leading[source])
            # Of two clocks, that of the receiver wins.
            takes_over = leading and (
                self._strays >= _STRAYS_BELIEVED or abs(skew) <= self._max_gap
            )
            if takes_over or abs(skew - self._skew) <= self._max_gap:
                self._skew, self._strays = skew, 0
        return (arrival + self._skew) / NANOSECONDS

    def times(self, block: ReadingBlock) -> Vector:
        """Do as `time` does for each reading."""
        usable = block.stamped & (block.stamps != 0) & np.array(self._believed)[block.sources]
        sources, stamps = block.sources[usable], block.stamps[usable]
        skews = stamps + np.array(self._offsets)[sources] - block.arrivals[usable]
        own = {source: stamps[sources == source] for source in np.unique(sources).tolist()}
        distinct = all(np.diff(each, prepend=self._stamps[s]).all() for s, each in own.items())
        steady = (np.abs(np.diff(skews.astype(float), prepend=self._skew)) < self._max_gap).all()
        if not (distinct and steady and abs(self._skew) < 2**62):
            return np.array([self.time(reading) for reading in block])
        whole, part = np.divmod(
            block.arrivals + np.append(self._skew, skews)[np.cumsum(usable)], NANOSECONDS
        )
        for source, each in own.items():
            self._stamps[source], self._skew, self._strays = int(each[-1]), int(skews[-1]), 0
        return np.asarray(whole + part / NANOSECONDS)
