"""`learn` on most of a Husky's runs, judged on the others, beside a plain script.

scripts/in-env python benchmarks/husky.py FOLDER
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from trials import LEAD, Table, command, incidents, mean_of_last, rises, score, score_script

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.monitor.file import read_monitor_file

GYRO, BIAS, FOLDS = "gyro_z", 0.3, 4
#: Seconds that a fault may take, and between onsets.
DEADLINE, APART = 3.0, 20.0


def script(healthy: Sequence[Table]) -> Callable[[Table], tuple[Vector, Array]]:
    """Regress the gyro on the wheels, and put a limit on the mean of ten residuals."""

    def rows(table: Table) -> tuple[Vector, Matrix, Vector]:
        left, right, gyro = (table.columns[name] for name in ("left_speed", "right_speed", GYRO))
        times, known = table.times[np.isfinite(left)], np.isfinite(gyro)
        X = np.column_stack([np.ones(len(left)), left, right])[np.isfinite(left)]
        return times, X, np.interp(times, table.times[known], mean_of_last(gyro[known], 15))

    _, X, y = map(np.concatenate, zip(*map(rows, healthy), strict=True))
    coefficients = np.linalg.lstsq(X, y, rcond=None)[0]

    def statistic(table: Table) -> tuple[Vector, Vector]:
        times, X, y = rows(table)
        return times, np.abs(mean_of_last(y - X @ coefficients, 10))

    limit = max(statistic(each)[1].max() for each in healthy)
    return lambda table: (statistic(table)[0], statistic(table)[1] > limit)


def main() -> None:
    """Print a row for each fold, which has every fourth run."""
    paths = sorted(Path(sys.argv[1]).glob("*.csv"))
    tables = {path: Table.read(path) for path in paths}
    for fold in range(FOLDS):
        judged = [tables[path] for path in paths[fold::FOLDS]]
        learnt = [path for path in paths if path not in paths[fold::FOLDS]]
        with tempfile.TemporaryDirectory() as folder:
            command("learn", *learnt, "-o", Path(folder, "husky.yaml"))
            file = read_monitor_file(Path(folder, "husky.yaml"))
        plain = script([tables[path] for path in learnt])
        trials = [(t, x) for t in judged for x in np.arange(LEAD, t.times[-1] - DEADLINE, APART)]
        print(
            f"{sum(each.times[-1] for each in judged) / 60:.1f} min",
            f"{sum(len(incidents(file, each)) for each in judged)} false",
            f"{score(file, trials, GYRO, BIAS, DEADLINE)[1]} of {len(trials)}",
            f"script {sum(len(rises(*plain(each))) for each in judged)} false",
            score_script(plain, trials, GYRO, BIAS, DEADLINE),
            sep=" | ",
            flush=True,
        )


if __name__ == "__main__":
    main()
