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
    *jobs: Callable[[], object],
    rounds: int = 7,
    pick: Callable[[Sequence[float]], float] = min,
) -> list[float]:
    """Return the processor time of one call of each job: the best round, or as `pick` chooses.

    The jobs take turns, so a spell of load on the machine slows them all alike. Each call of a job
    must do the same work. Child processes are not counted.
    """
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            start = time.process_time()
            job()
            taken.append(time.process_time() - start)
    return [pick(taken) for taken in times]


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:#.3g}"
