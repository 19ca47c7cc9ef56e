"""Giving an engine many rows at once, with the results that it gives one row at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event

# Fewer rows than this are not worth the arrays.
_SHORTEST = 32
#: Arrays of this many rows still fit in the processor's cache.
LONGEST = 4096


def split_rows(engine: Engine, values: Matrix, regular: Array) -> Iterator[tuple[slice, slice]]:
    """Yield in turn some rows for `Engine.advance`, and the next ones for `advance_block`.

    `regular` says which rows come one period after the one before. Either part may be empty.
    """
    plain = regular & engine.sampler.plain(values) & (not engine.paused)
    edges = np.flatnonzero(np.diff(plain, prepend=False, append=False)).tolist()
    done = 0
    for start, stop in zip(edges[::2], edges[1::2], strict=True):
        # The rows before the block clear the sampler of what came earlier, and the row after it
        # leaves the engine with a verdict.
        block = slice(start + engine.sampler.longest_delay + 1, stop - 1)
        if block.stop - block.start >= _SHORTEST:
            yield slice(done, block.start), slice(0, 0)
            done = block.start
            if not engine.slow:
                yield slice(0, 0), block
                done = block.stop
    yield slice(done, None), slice(0, 0)


def advance_block(engine: Engine, times: Vector, values: Matrix) -> list[Event]:
    """Take a block that `split_rows` chose. Return the events that changed, in order."""
    if not len(times):
        return []
    block = engine.sampler.build_block(times, values)
    engine.time = float(times[-1])
    events = []
    # A detector skips what it can skim. The other samples go to all in turn, which numbers the
    # events as ever.
    next_rows = [0] * len(engine.watches)
    while (row := min(next_rows)) < len(block):
        sample = None
        for index, watch in enumerate(engine.watches):
            if next_rows[index] == row:
                next_rows[index] += watch.skim(block, row)
            if next_rows[index] == row:
                sample = sample or block.sample(row)
                next_rows[index] += 1
                if event := watch.step(sample):
                    events.append(event)
                watch.checked += watch.checking
    return events
