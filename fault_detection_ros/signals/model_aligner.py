"""One model's share of the readings that all of a monitor's models have in common."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from fault_detection_ros.signals.averaging import Average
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
        sources = [dataclasses.replace(shared[i], signals=tuple(own[i])) for i in own]
        averages = {name: Average(each) for name, each in sampling.signals.items() if each.average}
        super().__init__(
            list(sampling.signals), sampling.sensors, sources, sampling.timing, averages
        )
        self._timing = sampling.timing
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
        return super().push_block(block if self._takes_all else block.select(self._columns))

    def flaws(self, *, alarmed: bool = False) -> list[str]:
        """Return a sentence for each kind of flaw in each source's messages."""
        pairs = zip(self.sources, self.counts, strict=True)
        found = [flaw for source, counts in pairs for flaw in counts.describe(source.name)]
        return found + self.offset_flaws(alarmed=alarmed)

    def offset_flaws(self, *, alarmed: bool, lately: bool = False) -> list[str]:
        """Return a sentence for each `time_offset` that is lacking, or cannot take effect.

        Stamps that lag may be true ones on a slow link. They matter only if the model has
        `alarmed`, or if they make most readings too late to use.
        """
        pairs = zip(self.sources, self.counts, strict=True)
        lost = [source for source, counts in pairs if counts.late > counts.received / 2]
        found = [
            each.describe()
            for each in self.clock_offsets(lately=lately)
            if each.certain or each.source in lost or (alarmed and each.unusual)
        ]
        max_delay = self._timing.max_delay
        foreign = [abs(counts.clock_offset) for counts in self.counts if counts.foreign_stamps]
        for index, (source, counts) in enumerate(zip(self.sources, self.counts, strict=True)):
            size = abs(source.time_offset)
            if size > max_delay and (
                counts.late > counts.received / 2
                or any(abs(offset - size) < max_delay for offset in foreign)
                or (self._shift.unmoved[index] > counts.received / 2 and not counts.stale_stamps)
            ):
                found.append(
                    f"signals.{source.signals[0]}.time_offset moves its readings further than a "
                    f"sample waits. If it is right, raise timing.max_delay above {size:g}"
                )
        return found
