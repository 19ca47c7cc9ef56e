"""`learn` on simulated machines: the relations found, the false incidents, and the cost.

scripts/in-env python benchmarks/learn.py rates [SEEDS] | cost [MINUTES]
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from trials import Table, command, incidents

from fault_detection_ros.monitor.file import read_monitor_file
from support import redundant

MINUTES = 10
#: False incidents per hour, and the hours of the fresh run.
CASES = ((10, 2), (1, 12))


def rates(seeds: int, folder: Path) -> None:
    """Print, for each machine, the relations with an irrelevant signal and the false incidents."""
    irrelevant = redundant.irrelevant(np.random.default_rng(0), 1).keys() - {"supply"}
    for machine in redundant.MACHINES:
        for rate, hours in CASES:
            found, spurious, unchecked = [], 0, 0
            for seed in range(seeds):
                healthy = Table(*redundant.run(machine, MINUTES, seed))
                options = "-o", folder / "m.yaml", "--false-alarms-per-hour", rate
                command("learn", healthy.write(folder / "run.csv"), *options)
                file = read_monitor_file(folder / "m.yaml")
                models = file.models.values()
                spurious += sum(not irrelevant.isdisjoint(each.signals) for each in models)
                related = {name for each in models if each.inputs for name in each.signals}
                unchecked += len(machine(np.random.default_rng(0), 10).keys() - related)
                fresh = Table(*redundant.run(machine, 60 * hours, 1000 + seed))
                found.append(len(incidents(file, fresh)) / hours)
            print(
                f"{machine.__name__}, asked for {rate}: {', '.join(f'{x:.2g}' for x in found)}; "
                f"{spurious} relations with an irrelevant signal, {unchecked} true signals in none",
                flush=True,
            )


def cost(minutes: int, folder: Path) -> None:
    """Time `learn` on 40 signals at 50 Hz, against NumPy's reading of the same file."""
    random, path, rows = np.random.default_rng(0), folder / "run.csv", 50 * 60 * MINUTES
    with path.open("w") as file:
        for part in range(max(1, minutes // MINUTES)):
            machines = [redundant.MACHINES[k % 2](random, rows) for k in range(6)]
            columns = {f"m{k}_{n}": x for k, own in enumerate(machines) for n, x in own.items()}
            columns |= {f"steady_{k}": random.normal(k, 1, rows) for k in range(4)}
            table = np.column_stack([(part * rows + np.arange(rows)) / 50, *columns.values()])
            header = "" if part else ",".join(["time", *columns])
            np.savetxt(file, table, ["%.2f"] + ["%.5g"] * 40, ",", header=header, comments="")
    words = [sys.executable, "-m", "fault_detection_ros", "learn", path, "-o", folder / "m.yaml"]
    began = time.perf_counter()
    done = subprocess.run(words, check=True, capture_output=True, text=True)
    learnt, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    np.loadtxt(path, delimiter=",", skiprows=1)
    ratio = (learnt - began) / (time.perf_counter() - learnt)
    print(done.stdout.partition("\n")[0].partition(": ")[2])
    print(f"{minutes} min: {learnt - began:.0f} s, {ratio:.0f} times loadtxt, {peak / 1000:.0f} MB")


if __name__ == "__main__":
    work, usual = {"rates": (rates, 3), "cost": (cost, MINUTES)}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as name:
        work(int(sys.argv[2]) if sys.argv[2:] else usual, Path(name))
