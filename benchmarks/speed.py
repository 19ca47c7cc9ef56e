"""Print the speed tables of docs/figures.md. Run it on an idle machine, with `make benchmark`.

The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import itertools
import sys

import speed_detectors
import speed_live
import speed_replay
from measuring import print_table


def main() -> int:
    """Measure everything, printing each row as it comes."""
    parts = (speed_detectors.rows, speed_replay.rows, speed_live.rows)
    shown, judged = itertools.tee(row for rows in parts for row in rows())
    print_table(shown)
    print()
    print_table(speed_replay.harder_rows())
    print("\n| Work | Measured |\n|---|---|")
    for part in (speed_live.endurance, speed_live.delay, speed_replay.growth, speed_replay.tuning):
        for work, result in part():
            print(f"| {work} | {result} |", flush=True)
    return 0 if all(row.met for row in judged) else 1


if __name__ == "__main__":
    sys.exit(main())
