"""Run a simulated plant and its detectors as live nodes, with a fault put in."""

from __future__ import annotations

import argparse

from fault_detection_ros.cli.common import require_ros, warn
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.nodes.conversion import NO_TYPED_TOPICS, has_typed_messages
from fault_detection_ros.nodes.isolation import isolate
from fault_detection_ros.plants.scenario import built_in_scenarios, read_scenario
from fault_detection_ros.plants.simulation import Simulation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenario",
        nargs="?",
        default="vehicle",
        metavar="SCENARIO",
        help=f"{', '.join(built_in_scenarios())}, or a file (default: vehicle)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Run the scenario to its end, and say what was found."""
    scenario = read_scenario(arguments.scenario)
    if scenario.monitor is None:
        raise InputError(f"{scenario.path}: monitor is missing. Name the file that watches it.")
    # Mistakes in either file show here, rather than from inside another process.
    Simulation(scenario)
    Engine(read_monitor_file(scenario.monitor))
    require_ros("demo")
    domain = isolate()
    from fault_detection_ros.nodes.demo import run_demo

    if not has_typed_messages():
        warn(NO_TYPED_TOPICS)
    print(
        f"{scenario.path.stem}: a plant node and a detector node for {scenario.duration:g} s, "
        f"on this machine only (ROS_DOMAIN_ID={domain}).\n",
        flush=True,
    )
    run_demo(scenario.path.resolve(), scenario.monitor)
    return 0
