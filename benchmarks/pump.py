"""`learn` by SKAB's protocol: the first 400 rows of each run, and then every later row is scored.

scripts/in-env python benchmarks/pump.py RUN.csv...
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from trials import Table, command, mean_of_last

from fault_detection_ros.arrays import Array

HEALTHY = 400


def script(table: Table) -> Array:
    """Put limits on the mean of ten rows, for each signal that does not wander."""
    marks = np.zeros(len(table.times), bool)
    for values in table.columns.values():
        means = mean_of_last(values - values[:HEALTHY].mean(), 10)
        if (spread := means[10:HEALTHY].std()) < 0.8 * values[:HEALTHY].std():
            marks |= np.abs(means) > 4 * spread
    return marks


def learnt(table: Table) -> Array:
    """Mark the rows within an incident."""
    with tempfile.TemporaryDirectory() as name:
        healthy = table.part(0, table.times[HEALTHY]).write(Path(name, "healthy.csv"))
        command("learn", healthy, "-o", monitor := Path(name, "pump.yaml"))
        found = json.loads(command("replay", monitor, table.write(Path(name, "all.csv")), "--json"))
    marks = np.zeros(len(table.times), bool)
    for each in found["incidents"]:
        marks |= (table.times >= each["time"]) & (table.times < (each["end"] or np.inf))
    return marks


def main() -> None:
    """Print the F1 score and the share of healthy rows alarmed, over all runs."""
    runs = []
    for path in sys.argv[1:]:
        dates, *rows = np.loadtxt(path, str, delimiter=";", skiprows=1).T
        times = dates.astype("datetime64[s]").astype(float)
        *signals, anomaly, _ = np.array(rows, float)
        runs.append((Table(times - times[0], {f"s{k}": x for k, x in enumerate(signals)}), anomaly))
    faulty = np.concatenate([anomaly[HEALTHY:] > 0 for _, anomaly in runs])
    for method in (learnt, script):
        marks = np.concatenate([method(table)[HEALTHY:] for table, _ in runs])
        f1 = 2 * (marks & faulty).sum() / (marks.sum() + faulty.sum())
        print(f"{method.__name__}: F1 {f1:.2f}, {marks[~faulty].mean():.1%} of healthy rows")


if __name__ == "__main__":
    main()
