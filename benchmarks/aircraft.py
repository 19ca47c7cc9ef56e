"""The aircraft monitor's score on flights that neither its model nor its limits have seen.

scripts/in-env python benchmarks/aircraft.py LABELS.csv [--folds N] [--rate RATE] [--jobs N]
"""

import argparse
import csv
import json
import statistics
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DRAFT = Path(__file__).parents[1] / "config" / "drafts" / "aircraft.yaml"
STATES, RATE = 20, 9.0


def command(*words: object) -> str:
    """Run `fault-detection`, and return what it prints."""
    done = subprocess.run(
        ["fault-detection", *map(str, words)], capture_output=True, text=True, check=False
    )
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def write_labels(path: Path, rows: list[dict[str, str]]) -> Path:
    """Write a labels file, and return its path."""
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def score_fold(rows: list[dict[str, str]], held_back: list[str], rate: float) -> dict:
    """Fit to all other flights, and return what `evaluate` says of those held back."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        train = write_labels(folder / "a.csv", [r for r in rows if r["recording"] not in held_back])
        test = write_labels(folder / "b.csv", [r for r in rows if r["recording"] in held_back])
        options = ("--predictor", STATES, "--false-alarms-per-hour", rate)
        command("fit", DRAFT, "--labels", train, *options, "-o", folder / "fitted.yaml")
        return json.loads(command("evaluate", folder / "fitted.yaml", test, "--json"))


def main() -> None:
    """Deal the flights into folds in turn, and print each first alarm and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path)
    parser.add_argument("--folds", type=int, default=6)
    parser.add_argument("--rate", type=float, default=RATE)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    with arguments.labels.open(newline="") as file:
        rows = [
            row | {"recording": str((arguments.labels.parent / row["recording"]).resolve())}
            for row in csv.DictReader(file)
        ]
    flights = sorted({row["recording"] for row in rows})
    folds = [flights[first :: arguments.folds] for first in range(arguments.folds)]
    with ThreadPoolExecutor(arguments.jobs) as pool:
        scores = list(pool.map(lambda fold: score_fold(rows, fold, arguments.rate), folds))

    results = {Path(r["recording"]).name: r["overall"] for s in scores for r in s["recordings"]}
    delays, false = [], 0
    for name, result in sorted(results.items()):
        delay = result["first_alarm_delay"]
        print(f"{name}: {result['first_alarm'] if delay is None else f'after {delay:.2f} s'}")
        delays += [] if delay is None else [delay]
        false += result["first_alarm"] == "false"
    faulty = len({row["recording"] for row in rows if row["fault"]})
    print(f"{len(delays)} of {faulty} found, {false} false")
    if delays:
        print(
            f"precision {len(delays) / (len(delays) + false):.1%}, "
            f"recall {len(delays) / faulty:.1%}, mean delay {statistics.mean(delays):.2f} s, "
            f"median {statistics.median(delays):.2f} s"
        )
    alarms = sum(each["overall"]["false_alarms"] for each in scores)
    minutes = sum(each["overall"]["healthy_seconds"]["judged"] for each in scores) / 60
    print(f"{alarms} false alarms in {minutes:.1f} healthy minutes")


if __name__ == "__main__":
    main()
