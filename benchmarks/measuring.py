"""What the speed benchmarks share: timing beside a peer, and the table of ratios."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple


class Row(NamedTuple):
    """Our cost of some work beside a peer's, in one unit, and the largest ratio allowed."""

    work: str
    peer: str
    cost: float
    peer_cost: float
    unit: str
    target: float

    @property
    def ratio(self) -> float:
        """Our cost over the peer's."""
        return self.cost / self.peer_cost

    @property
    def met(self) -> bool:
        """Whether the ratio is within the target."""
        return self.ratio <= self.target


def print_table(rows: Iterable[Row]) -> None:
    """Print rows as a Markdown table, each as soon as it is measured."""
    print("| Work | Peer | Ours | The peer's | Ratio | At most | Target |")
    print("|---|---|---|---|---|---|---|")
    for row in rows:
        costs = " | ".join(f"{_rounded(cost)} {row.unit}" for cost in (row.cost, row.peer_cost))
        outcome = f"{_rounded(row.ratio)} | {row.target:g} | {'met' if row.met else 'missed'}"
        print(f"| {row.work} | {row.peer} | {costs} | {outcome} |", flush=True)


def cpu_seconds(
    ours: Callable[[], object], peer: Callable[[], object], rounds: int
) -> tuple[float, float]:
    """Return the processor time of one call of each job, which take turns for some rounds.

    Each call of a job must do the same work. Child processes are not counted.
    """
    return typical([(_timed(ours), _timed(peer)) for _ in range(rounds)])


def typical(rounds: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """Return our cost and the peer's in the round with the median ratio.

    A shared machine changes its speed from second to second, so only neighbours in time compare.
    """
    return sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]


def _timed(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"
