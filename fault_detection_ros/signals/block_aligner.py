"""Aligning a recording a block at a time."""

from __future__ import annotations

import copy
import dataclasses

import numpy as np

from fault_detection_ros.signals.aligner import Aligner
from fault_detection_ros.signals.block_clock import BlockClock
from fault_detection_ros.signals.block_grid import BlockGrid, RowBlock
from fault_detection_ros.signals.blocks import ReadingBlock, rising

# Sums and differences of times up to this stay within 64 bits.
_FARTHEST = 2**61


class BlockAligner(Aligner):
    """An aligner that also takes blocks, and gives exactly the rows and counts of `push`.

    A block is aligned as arrays only if nothing in it calls for a decision: no stamp is zero,
    foreign, repeated or out of order, and no sensor is overdue. Any other block is taken one
    reading at a time.
    """

    _clock_type = BlockClock
    _clock: BlockClock | None
    _grid_type = BlockGrid
    _grid: BlockGrid

    def push_block(self, block: ReadingBlock) -> RowBlock:
        """Take readings, in order of arrival. Return the rows that they complete."""
        for source, places in block.by_source():
            self.counts[source].received += len(places)
        believed = np.array([not source.by_arrival for source in self.sources])
        block = dataclasses.replace(block, stamped=block.stamped & believed[block.sources])
        for source, stale in self._stale.items():
            block = stale.push_block(block, source)
        self._meter.push_block(block)
        block = self._shift.block(self._bursts.push_block(block))
        # A command may wait for the next stamp, so the arrays run from one stamp to another.
        ends = (np.flatnonzero(block.stamped) + 1).tolist() or [0, len(block)]
        start, stop = ends[0] if self._waiting else 0, ends[-1]
        self._work(block.part(0, start))
        rows = self._place_block(block.part(start, stop))
        self._work(block.part(start if rows is None else stop, len(block)))
        rest = self._grid.drain_block()
        return rest if rows is None else RowBlock.join(rows, rest)

    def _place_block(self, block: ReadingBlock) -> RowBlock | None:
        """Return the rows of a regular block. For any other, return None and change nothing."""
        if self._clock is None or self._strays or self._waiting or not len(block):
            return None
        extremes = (int(f(a)) for f in (np.min, np.max) for a in (block.stamps, block.arrivals))
        if max(abs(self._clock.stamp), *map(abs, extremes)) > _FARTHEST:
            return None
        if (block.stamped & (self._by_arrival | (block.stamps == 0))).any():
            return None
        if np.array([each.resends for each in self._senders])[block.sources[block.stamped]].any():
            return None
        stamps = block.arrivals if self._by_arrival else block.stamps
        trusted = block.stamped | self._by_arrival
        spacings = np.zeros_like(stamps)
        groups = []
        for source, places in block.by_source():
            sender = self._senders[source]
            unchanged = (block.stamped[places] == sender.stamped).all()
            if sender.time is None or sender.foreign or not unchanged:
                return None
            spacings[places] = np.diff(stamps[places], prepend=sender.time)
            groups.append((sender, sender.time, places))

        clock = copy.deepcopy(self._clock)
        commands = ~np.isin(block.sources, self._measuring)
        times = clock.follow(stamps, block.arrivals, trusted, commands, spacings, self._max_gap)
        if times is None:
            return None
        for _, last, places in groups:
            if not trusted[places[0]]:
                times[places] = rising(times[places], last, 1)
        rows = self._grid.add_block(block, times)
        if rows is not None:
            self._clock = clock
            self._trusted += int(trusted.sum())
            for sender, _, places in groups:
                sender.time = int(times[places[-1]])
        return rows
