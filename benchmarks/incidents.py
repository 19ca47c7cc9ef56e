"""Print how often incidents name the right signal and kind, beside the detectors' own word.

Takes about a quarter of an hour on two cores. The first argument is the runs for each row, and the
second the first seed. The diagnosis was designed on seeds from 10,000, and these start at 0.
"""

from __future__ import annotations

import dataclasses
import math
import sys
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from measuring import Row, cpu_seconds, print_table

from fault_detection_ros import Event, Incident, InputError, Monitor, load_monitor
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.signals.blocks import in_blocks
from fault_detection_ros.signals.signal import NANOSECONDS, Reading, Source
from support.random_machines import FAMILIES, INPUTS, KINDS, OUTPUTS, RATE, Machine, fault

SHAPES = "bias", "drift", "gain", "noise", "pulse"
ONSET, LASTS, WITHIN = 6.0, 6.0, 2.0
BANKED = [*FAMILIES[:3], "zonotope_bank"]


def machine_for(seed: int, families: Sequence[str]) -> Machine:
    """Return the first machine from a seed that all the families accept."""
    for attempt in range(100):
        try:
            (machine := Machine.random(100 * seed + attempt)).monitor(families)
        except InputError:
            continue
        return machine
    raise RuntimeError("no machine suits these families")


def smallest(machine: Machine, families: Sequence[str], signal: str, kind: str) -> float:
    """Return, within 12%, the smallest fault that some detector finds within `WITHIN` seconds."""
    low, high = 1e-3, 10.0
    while high > 1.25 * low:
        size = (low * high) ** 0.5
        data = machine.run(2.5 + WITHIN, fault(signal, kind, size, 2.5))
        runner = Runner(parse_monitor(machine.content(families), "machine.yaml"), incidents=False)
        (model,), (times, values) = runner.models.values(), data
        rows = np.column_stack([values[name] for name in model.entry.signals]).tolist()
        steps = zip(times.tolist(), rows, strict=True)
        found = any(model.step(time, row) and time >= 2.5 for time, row in steps)
        low, high = (low, size) if found else (size, high)
    return float((low * high) ** 0.5)


def drawn(
    machine: Machine, families: Sequence[str], signal: str, kind: str, start: float, seed: int
) -> Fault:
    """Return a fault of 5 to 20 times its smallest visible size, of either sign."""
    rng = np.random.default_rng([seed, round(start)])
    sign = 1 if kind == "noise" else rng.choice([-1, 1])
    size = (
        5 * 4 ** rng.random() * smallest(machine, families, signal, kind) if kind in SHAPES else 0
    )
    return fault(signal, kind, sign * size, start + rng.integers(RATE) / RATE)


class Watched(NamedTuple):
    """The last state of each event and incident, and every signal that was ever named alone."""

    events: list[Event]
    incidents: list[Incident]
    ever_alone: set[str]


def watch(monitor: Monitor, times: Any, values: Any) -> Watched:
    """Run a monitor sample by sample, as a NaN in an array would be no silence."""
    events, ever_alone = {}, set()
    for k, time in enumerate(times):
        row = {name: column[k] for name, column in values.items() if not np.isnan(column[k])}
        events |= {each.id: each for each in monitor.step(time, row)}
        ever_alone |= alone(monitor.incidents)
    events |= {each.id: each for each in monitor.active_events}
    return Watched(list(events.values()), monitor.incidents, ever_alone)


def alone(found: Sequence[Event | Incident]) -> set[str]:
    """Return the signals that are named alone."""
    return {each.suspects[0] for each in found if len(each.suspects) == 1}


def grade(faults: Sequence[tuple[str, str]], watched: Watched) -> Counter[str]:
    """Count what one run made of some signals and kinds.

    The plain baseline is the last word of the first event.
    """
    (events, incidents, ever_alone), signals = watched, {signal for signal, _ in faults}
    marks = {
        "runs": True,
        "right": [each.suspects for each in incidents] == [(signal,) for signal, _ in faults],
        "kind": [each.kind for each in incidents] == [KINDS.get(kind, kind) for _, kind in faults],
        "wrong": alone(incidents) - signals,
        "ever wrong": ever_alone - signals,
    }
    if len(faults) == 1:
        plain = alone(events[:1])
        marks |= {"plain right": plain == signals, "plain wrong": plain - signals}
    return Counter({key: int(bool(mark)) for key, mark in marks.items()})


def one_fault(kind: str, families: Sequence[str], seed: int) -> Counter[str]:
    """Put one fault into a random machine. A reading of 50 is out of range."""
    machine, rng = machine_for(seed, families), np.random.default_rng(seed)
    kind = str(rng.choice(SHAPES)) if kind == "any" else kind
    signal = str(rng.choice(OUTPUTS + INPUTS if kind in SHAPES else OUTPUTS))
    keys = {}
    if kind == "out of range":
        put_in, keys = Fault(signal, "bias", 100, ONSET), {signal: {"range": [-50, 50]}}
    else:
        put_in = drawn(machine, families, signal, kind, ONSET, seed)
    data = machine.run(ONSET + LASTS, put_in, scaled_noise=seed % 2 == 0 or kind != "gain")
    return grade([(signal, kind)], watch(machine.monitor(families, **keys), *data))


def two_faults(first_ends: bool, seed: int) -> Counter[str]:
    """Put in a second fault, on another signal, while the first lasts or as it ends."""
    machine, rng = machine_for(seed, FAMILIES), np.random.default_rng(seed)
    signals = rng.choice(OUTPUTS + INPUTS, 2, replace=False).tolist()
    first = drawn(machine, FAMILIES, signals[0], str(rng.choice(SHAPES[:4])), ONSET, seed)
    second = drawn(machine, FAMILIES, signals[1], str(rng.choice(SHAPES)), 2 * ONSET, seed)
    first = dataclasses.replace(first, end=second.start if first_ends else None)
    watched = watch(machine.monitor(), *machine.run(2 * ONSET + LASTS, first, second))
    return grade([(each.signal, each.kind) for each in (first, second)], watched)


def gyro_gain(seed: int) -> Counter[str]:
    """Give the simulated vehicle's gyro a gain of 3."""
    put_in = Fault("yaw_rate", "gain", 3, 8)
    scenario = dataclasses.replace(read_scenario("vehicle"), seed=seed, faults=(put_in,))
    simulation, monitor = Simulation(scenario), load_monitor(str(scenario.monitor))
    rows = [simulation.step() for _ in range(simulation.length)]
    values = {name: np.array([row[name] for row in rows]) for name in monitor.signals}
    times = np.arange(len(rows)) / simulation.plant.rate
    return grade([("yaw_rate", "gain")], watch(monitor, times, values))


def cost(families: Sequence[str], *, blocks: bool = False, faulty: bool = False) -> Row:
    """Time the pipeline with the diagnosis and without, for each sample."""
    machine = machine_for(0, families)
    file = parse_monitor(machine.content(families), "machine.yaml")
    times, values = machine.run(600 if blocks else 20, *[Fault("y1", "bias", 1, 3)] * faulty)
    sources = [Source("all", tuple(file.signals))]
    stamps = (1 + times * NANOSECONDS).round().astype(int).tolist()
    rows = np.column_stack([values[name] for name in file.signals]).tolist()
    readings = [Reading(0, stamp, stamp, row) for stamp, row in zip(stamps, rows, strict=True)]
    parts = list(in_blocks(iter(readings), sources)) if blocks else readings

    def run(incidents: bool) -> None:
        runner = Runner(file, incidents=incidents)
        if not incidents:
            vars(runner)["diagnose"] = lambda **_: None
        pipeline = Pipeline(runner, sources, lambda _: None, lambda _: None)
        push: Callable[[Any], None] = pipeline.push_block if blocks else pipeline.push
        for part in parts:
            push(part)

    seconds = cpu_seconds(partial(run, True), partial(run, False), 21)
    ours, without = (1e6 * each / len(times) for each in seconds)
    work = f"`{families[0]}`" if len(families) == 1 else "Four families"
    work += ", in blocks" * blocks + (", during an incident" if faulty else ", healthy")
    return Row(work, "No diagnosis", ours, without, "µs", math.inf if faulty else 1.1)


def main() -> None:
    """Print the tables."""
    runs, first = [*map(int, sys.argv[1:]), 0][:2] if sys.argv[1:] else (100, 0)
    kinds = (*SHAPES, "stuck", "dropout", "out of range")
    rows = {KINDS.get(kind, kind): partial(one_fault, kind, FAMILIES) for kind in kinds}
    rows["The first five, with a zonotope bank"] = partial(one_fault, "any", BANKED)
    rows["A second fault while the first lasts"] = partial(two_faults, False)
    rows["A second fault as the first ends"] = partial(two_faults, True)
    rows["The vehicle's gyro, with a gain of 3"] = gyro_gain
    print("| Fault | Runs | Right | Kind | Wrong | Ever wrong | Plain: right | Plain: wrong |")
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor(2) as pool:
        for name, run in rows.items():
            counts = Counter[str]()
            for each in pool.map(run, range(first, first + runs * (5 if run is gyro_gain else 1))):
                counts.update(each)
            keys = "runs", "right", "kind", "wrong", "ever wrong", "plain right", "plain wrong"
            print(
                f"| {name} | {' | '.join(str(counts.get(key, '')) for key in keys)} |", flush=True
            )
    print()
    one = FAMILIES[:1]
    print_table([cost(FAMILIES), cost(one), cost(one, blocks=True), cost(FAMILIES, faulty=True)])


if __name__ == "__main__":
    main()
