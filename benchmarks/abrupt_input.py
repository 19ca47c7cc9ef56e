"""Measure `abrupt_input`: detection on the paper's plant, and margins on a servo.

Prints its section of docs/figures.md. Give it the folder with the servo's healthy.csv,
faulty.csv and labels.csv, or nothing to leave the servo out.
"""

from __future__ import annotations

import dataclasses
import sys
from pathlib import Path

import numpy as np

from fault_detection_ros import Event, load_monitor
from fault_detection_ros.arrays import Array
from fault_detection_ros.detectors.abrupt_input.detector import AbruptInput, AbruptInputSettings
from fault_detection_ros.models.linear import ConstantLinearModel, LinearModel
from fault_detection_ros.papers.abrupt_input_runs import simulate
from fault_detection_ros.plants.three_state import PAPER_PLANT
from fault_detection_ros.signals.sample import Sample
from fault_detection_ros.yaml_file import config_folder

RUNS, ONSET = 200, 40
PLANT = ConstantLinearModel(PAPER_PLANT, 0.1)
PAPER_PULSE = np.array([5.0, 2.5, 1.667])
SERVO = config_folder() / "servo.yaml"


def runs_of(model: LinearModel, faults: Array, runs: int) -> list[list[Sample]]:
    """Return runs with zero commands and `faults` on the inputs."""
    none, inputs = np.zeros(0), np.zeros_like(faults)
    blank = [Sample(k * model.period, k, u, none, none) for k, u in enumerate(inputs)]
    start = np.zeros(model.states) if model.x0 is None else model.x0
    systems = [model.matrices(sample) for sample in blank]
    outputs = simulate(systems, inputs, faults, start, runs, np.random.default_rng(0)).outputs
    return [
        [dataclasses.replace(sample, outputs=y) for sample, y in zip(blank, run, strict=True)]
        for run in outputs.transpose(1, 0, 2)
    ]


def score(kind: str, size: Array, probability: float) -> str:
    """Return a row: runs detected, their mean delay, and those with the right kind and onset."""
    faults = np.zeros((ONSET + 60, 3))
    faults[ONSET : ONSET + 1 if kind == "pulse" else None] = size
    delays, kinds, onsets = [], 0, 0
    for samples in runs_of(PLANT, faults, RUNS):
        verdicts = map(AbruptInput(PLANT, AbruptInputSettings(probability)).step, samples)
        alarms = [(k, v.diagnosis) for k, v in enumerate(verdicts, -ONSET) if v and v.diagnosis]
        if alarms := [alarm for alarm in alarms if alarm[0] >= 0]:
            last = alarms[-1][1]
            delays.append(alarms[0][0])
            kinds += last.kind == kind and "u1" in last.suspects
            onsets += last.onset == samples[ONSET].time
    return f"{len(delays)} | {np.mean(delays):.1f} | {kinds} | {onsets}"


def watch_servo(table: Array) -> tuple[list[Event], float]:
    """Return the events and the peak ratio."""
    monitor, events, peak = load_monitor(SERVO), {}, 0.0
    for now, command, position in table.tolist():
        changed = monitor.step(now, {"command": command, "position": position})
        events |= {event.id: event for event in changed}
        if verdict := monitor.verdicts["drive"]:
            peak = max(peak, verdict.ratio)
    return list(events.values()), peak


def servo_row(name: str, tables: list[tuple[Array, list[tuple[float, float, float]]]]) -> str:
    """Score recordings against their steps, each given as start, end and size."""
    found, others = [], 0
    for table, steps in tables:
        events = watch_servo(table)[0]
        others += len(events)
        for start, end, size in steps:
            during = [e for e in events if start <= e.time < end and e.end is not None]
            if len(during) == 1 and (during[0].kind, during[0].suspects) == ("step", ("command",)):
                event, others = during[0], others - 1
                late = (event.end or 0.0) - end
                found.append((event.time - start, abs(event.size["command"] - size), late))
    delay, error, late = np.max(found, axis=0)
    total = sum(len(steps) for _, steps in tables)
    worst = f"{delay * 1e3:.0f} | {error:.2f} | {late * 1e3:.0f}"
    return f"| {name} | {len(found)} of {total} | {worst} | {others} |"


def servo(folder: Path) -> None:
    """Print the margins on the recordings, and on steps put into the healthy one."""
    healthy, faulty = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)
        for name in ("healthy", "faulty")
    )
    for name, table in (("healthy", healthy), ("faulty", faulty)):
        events, peak = watch_servo(table)
        print(f"\n{name}.csv: {len(events)} events, peak ratio {peak:.2f}")
    spans = np.loadtxt(folder / "labels.csv", delimiter=",", skiprows=2, usecols=(2, 3))
    print("\n| Steps | Found | Delay, ms | Size error, V | Cleared after, ms | Other events |")
    print("|---|---|---|---|---|---|")
    print(servo_row("`faulty.csv`, 5 V", [(faulty, [(a, b, 5.0) for a, b in spans])]))
    random = np.random.default_rng(0)
    for volts in (2.5, 3, 5, 10):
        tables = []
        for _ in range(5):
            table, steps = healthy.copy(), []
            for first in np.arange(100, 11_000, 1000) + random.integers(0, 400, 11):
                stop, size = first + random.integers(100, 400), volts * random.choice([-1, 1])
                table[first:stop, 1] -= size  # the drive got more than the command says
                steps.append((table[first, 0], table[stop, 0], size))
            tables.append((table, steps))
        print(servo_row(f"Added, ±{volts:g} V", tables), flush=True)


def main() -> None:
    """Print the tables."""
    print("| Fault | Probability | Detected | Mean delay | Right kind | Exact onset |")
    print("|---|---|---|---|---|---|")
    for name, kind, size, probability in (
        ("The paper's pulse", "pulse", PAPER_PULSE, 1e-4),
        ("The paper's pulse", "pulse", PAPER_PULSE, 1e-10),
        ("Twice that", "pulse", 2 * PAPER_PULSE, 1e-10),
        ("Step of 4 on `u1`", "step", np.array([4.0, 0, 0]), 1e-10),
        ("Step of 1.2 on `u1`", "step", np.array([1.2, 0, 0]), 1e-10),
    ):
        print(f"| {name} | {probability:g} | {score(kind, size, probability)} |", flush=True)
    if len(sys.argv) > 1:
        servo(Path(sys.argv[1]))


if __name__ == "__main__":
    main()
