"""One model's share of the readings that all of a monitor's models have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from fault_detection_ros.signals.block_aligner import BlockAligner
from fault_detection_ros.signals.block_grid import RowBlock
from fault_detection_ros.signals.blocks import ReadingBlock
from fault_detection_ros.signals.grid import Row
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Reading, Source


class ModelAligner(BlockAligner):
    """Takes the readings of `shared` sources, and aligns its own as if there were no others."""

    def __init__(self, sampling: Sampling, shared: Sequence[Source]) -> None:
        homes = {name: index for index, source in enumerate(shared) for name in source.signals}
        own: dict[int, list[str]] = {}
        for name in sampling.measured:
            own.setdefault(homes[name], []).append(name)
        sources = [Source(shared[i].name, tuple(own[i]), shared[i].by_arrival) for i in own]
        super().__init__(list(sampling.signals), sampling.sensors, sources, sampling.timing)
        #: By the index of a shared source, its index in `sources` and `counts`.
        self.places = {index: place for place, index in enumerate(own)}
        self._columns = {i: [shared[i].signals.index(name) for name in own[i]] for i in own}
        self._takes_all = sources == list(shared)

    def push(self, reading: Reading) -> list[Row]:
        if self._takes_all:
            return super().push(reading)
        source, stamp, arrival, values = reading
        if source not in self.places:
            return []
        chosen = [values[column] for column in self._columns[source]]
        return super().push(Reading(self.places[source], stamp, arrival, chosen))

    def push_block(self, block: ReadingBlock) -> RowBlock:
        return super().push_block(block if self._takes_all else self._select(block))

    def flaws(self) -> list[str]:
        """Return a sentence for each kind of flaw in each source's messages."""
        pairs = zip(self.sources, self.counts, strict=True)
        return [flaw for source, counts in pairs for flaw in counts.describe(source.name)]

    def _select(self, block: ReadingBlock) -> ReadingBlock:
        widths = [len(source.signals) for source in self.sources]
        sources, values = np.full(len(block), -1), np.full((len(block), max(widths)), math.nan)
        for index, columns in self._columns.items():
            rows = block.sources == index
            sources[rows] = self.places[index]
            values[rows, : len(columns)] = block.values[rows][:, columns]
        kept = sources >= 0
        times = block.stamps[kept], block.stamped[kept], block.arrivals[kept]
        return ReadingBlock(sources[kept], *times, values[kept], widths)
