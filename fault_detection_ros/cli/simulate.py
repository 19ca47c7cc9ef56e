"""Record a simulated plant to a bag, with its labels. Needs no ROS."""

from __future__ import annotations

import argparse
import dataclasses
from pathlib import Path

from fault_detection_ros.cli.common import progress, seconds, warn
from fault_detection_ros.errors import InputError, count
from fault_detection_ros.plants.scenario import built_in_scenarios, read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.recordings.bags.simulated import record_simulation
from fault_detection_ros.recordings.labels.labels import Label, write_labels
from fault_detection_ros.recordings.output import whole_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"{', '.join(built_in_scenarios())}, or a file"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="BAG", help="the new bag's folder"
    )
    parser.add_argument("--seed", type=int, help="instead of the scenario's")
    parser.add_argument("--duration", type=seconds, help="seconds, instead of the scenario's")
    parser.add_argument("--healthy", action="store_true", help="leave out the scenario's faults")


def run(arguments: argparse.Namespace) -> int:
    """Write the bag, and `labels.csv` inside it."""
    scenario = read_scenario(arguments.scenario)
    if arguments.seed is not None and arguments.seed < 0:
        raise InputError("--seed must be 0 or more")
    simulation = Simulation(
        dataclasses.replace(
            scenario,
            seed=scenario.seed if arguments.seed is None else arguments.seed,
            duration=scenario.duration if arguments.duration is None else arguments.duration,
            faults=() if arguments.healthy else scenario.faults,
        )
    )
    if not simulation.length:
        raise InputError("the duration is shorter than one sample")
    name = arguments.output.resolve().name
    with (
        whole_folder(arguments.output) as folder,
        progress(name, lambda: simulation.index / simulation.length),
    ):
        record_simulation(simulation, folder, name)
        labels = [
            Label(".", injector.fault.signal, injector.began, injector.ended)
            for injector in simulation.injectors
            if injector.began is not None
        ]
        write_labels(folder / "labels.csv", labels or [Label(".")])
    for fault in (injector.fault for injector in simulation.injectors if injector.began is None):
        warn(f"the {fault.name} at {fault.start:g} s falls on no sample")
    print(
        f"{arguments.output}: {count(simulation.length, 'sample')}, "
        f"with {count(len(labels), 'fault')} listed in {arguments.output / 'labels.csv'}"
    )
    return 0
