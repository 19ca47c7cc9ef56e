"""The race car: `learn` on all columns, and a refit on steering and speed, beside a plain script.

scripts/in-env python benchmarks/racecar.py RUN.csv [--split NAME]... [--part learn|fit]
"""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from trials import LEAD, Table, command, incidents, mean_of_last, rises, score, score_script

from fault_detection_ros.arrays import Array, Matrix, Vector
from fault_detection_ros.monitor.file import read_monitor_file

MONITOR = Path(__file__).parents[1] / "config/racecar.yaml"
STEERING, SPEED, GYRO = "delta(rad)", "vx(m/s)", "omega(rad/s)"
FAULTS = {GYRO: 0.03, "wheel_fl(kmph)": 1.0, "wheel_rr(kmph)": 1.0, SPEED: 0.5}
#: Seconds that a fault may take and between onsets, and the least speed at one.
DEADLINE, APART, MOVING = 2.0, 7.3, 5.0
#: The spans to learn from, and the span to judge, in seconds.
SPLITS = {
    "first half": ([(0, 238)], (238, 476)),
    "second half": ([(238, 476)], (0, 238)),
    "thirds 2, 3": ([(159, 476)], (0, 159)),
    "thirds 1, 3": ([(0, 159), (317, 476)], (159, 317)),
    "thirds 1, 2": ([(0, 317)], (317, 476)),
}


def script(healthy: Sequence[Table]) -> Callable[[Table], tuple[Vector, Array]]:
    """Regress the yaw rate on lagged products, and scale the residual's mean by its leverage."""

    def terms(table: Table) -> Matrix:
        steering, speed = table.columns[STEERING], table.columns[SPEED]
        products = [steering * speed**power for power in (0, 1, 2)]
        lagged = [np.r_[[x[0]] * lag, x[: len(x) - lag]] for x in products for lag in (0, 4, 8, 12)]
        return np.column_stack([np.ones(len(speed)), *lagged])

    X, y = np.vstack(list(map(terms, healthy))), np.concatenate([t.columns[GYRO] for t in healthy])
    coefficients, inverse = np.linalg.lstsq(X, y, rcond=None)[0], np.linalg.pinv(X)
    precision = inverse @ inverse.T * len(X) / X.shape[1]

    def statistic(table: Table) -> Vector:
        X = terms(table)
        leverage = mean_of_last(((X @ precision) * X).sum(axis=1), 25)
        errors = mean_of_last(table.columns[GYRO] - X @ coefficients, 25)
        return np.abs(errors) / np.sqrt(1 + leverage) * (table.columns[SPEED] > 2)

    limit = 1.2 * max(statistic(each).max() for each in healthy)
    return lambda table: (table.times, statistic(table) > limit)


def main() -> None:
    """Print a row for each split and monitor."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording", type=Path, help="the run at Putnam Park, as CSV")
    parser.add_argument("--split", choices=SPLITS, nargs="+", default=list(SPLITS))
    parser.add_argument("--part", choices=("learn", "fit"), nargs="+", default=["learn", "fit"])
    arguments = parser.parse_args()
    run = Table.read(arguments.recording)
    for split in arguments.split:
        spans, (start, end) = SPLITS[split]
        healthy, judged = [run.part(*span) for span in spans], run.part(start, end)
        onsets = np.arange(start + LEAD, end - DEADLINE, APART)
        trials = [(run, t) for t in onsets if np.interp(t, run.times, run.columns[SPEED]) > MOVING]
        with tempfile.TemporaryDirectory() as name:
            made = Path(name, "made.yaml")
            paths = [each.write(Path(name, f"{k}.csv")) for k, each in enumerate(healthy)]
            if "learn" in arguments.part:
                command("learn", *paths, "-o", made)
                file = read_monitor_file(made)
                scores = {c: score(file, trials, c, size, DEADLINE) for c, size in FAULTS.items()}
                cells = (f"{c} {found}, {named}" for c, (_, found, named) in scores.items())
                false = f"{len(incidents(file, judged))} false"
                print(split, "learn", false, f"{len(trials)} onsets", *cells, sep=" | ", flush=True)
            if "fit" in arguments.part:
                draft = Path(name, "draft.yaml")
                draft.write_text(MONITOR.read_text().replace('"time(s)"', "time"))
                command("fit", draft, *paths, "-o", made)
                file, plain = read_monitor_file(made), script(healthy)
                ours = score(file, trials, GYRO, 0.05, DEADLINE)[1]
                print(
                    f"{split} | fit | {len(incidents(file, judged))} false",
                    f"{ours} of {len(trials)}",
                    f"script {len(rises(*plain(judged)))} false",
                    score_script(plain, trials, GYRO, 0.05, DEADLINE),
                    sep=" | ",
                    flush=True,
                )


if __name__ == "__main__":
    main()
