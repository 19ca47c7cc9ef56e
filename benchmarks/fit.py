"""False alarms of fitted monitors on long fresh runs, against the rate that was asked for.

scripts/in-env python benchmarks/fit.py [SEEDS]
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from fault_detection_ros import load_monitor
from fault_detection_ros.cli.main import main
from support import machines

# Minutes to fit on, false alarms per hour, and minutes of the fresh run.
CASES = ((10, 30, 60), (10, 3, 300))


def measure(machine: object, case: tuple[int, int, int], seed: int, folder: Path) -> float:
    """Return the false alarms per hour of one fitted monitor."""
    minutes, rate, fresh = case
    draft = machines.write_draft(folder / "draft.yaml", machine)
    data = machines.write_csv(folder / "run.csv", *machines.run(machine, minutes, seed))
    words = [draft, data, "-o", folder / "fitted.yaml", "--false-alarms-per-hour", rate]
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        if main(["fit", *map(str, words)]):
            raise RuntimeError("fit failed")
    events = load_monitor(folder / "fitted.yaml").run(*machines.run(machine, fresh, 1000 + seed))
    return len(events) * 60 / fresh


if __name__ == "__main__":
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 3)
    print("| Machine | " + " | ".join(f"Asked for {rate}" for _, rate, _ in CASES) + " |")
    print("|---" * (len(CASES) + 1) + "|")
    with tempfile.TemporaryDirectory() as name:
        for machine in machines.MACHINES:
            rates = ([measure(machine, case, seed, Path(name)) for seed in seeds] for case in CASES)
            cells = (", ".join(f"{rate:.3g}" for rate in each) for each in rates)
            print(f"| `{machine.__name__}` | {' | '.join(cells)} |", flush=True)
