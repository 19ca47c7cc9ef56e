"""Print the speed tables of docs/figures.md. Run it on an idle machine, with `make benchmark`."""

from __future__ import annotations

import speed_detectors
import speed_live
import speed_replay
from measuring import print_table


def main() -> None:
    """Measure everything, printing each row as it comes."""
    parts = (speed_detectors.rows, speed_replay.rows, speed_live.rows)
    print_table(row for rows in parts for row in rows())
    print()
    print_table(speed_replay.harder_rows())
    print("\n| Work | Measured |\n|---|---|")
    for part in (
        speed_live.endurance,
        speed_live.latency,
        speed_replay.growth,
        speed_replay.tuning,
    ):
        for work, result in part():
            print(f"| {work} | {result} |", flush=True)


if __name__ == "__main__":
    main()
