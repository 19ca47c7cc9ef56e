"""Run a simulated plant and its detectors as live nodes, with a fault put in."""

from __future__ import annotations

import argparse
import dataclasses
import tempfile
from pathlib import Path

import yaml

from fault_detection_ros.cli.common import add_report_option, require_ros, warn
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.faults.fault import Fault, parse_fault
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.nodes.conversion import NO_TYPED_TOPICS, has_typed_messages
from fault_detection_ros.nodes.isolation import isolate
from fault_detection_ros.plants.scenario import Scenario, built_in_scenarios, read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.report.demo import demo_page
from fault_detection_ros.report.page import check_writable, write_page
from fault_detection_ros.settings import read_mapping
from fault_detection_ros.yaml_file import read_yaml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "scenario",
        nargs="?",
        default="vehicle",
        metavar="SCENARIO",
        help=f"{', '.join(built_in_scenarios())}, or a file (default: vehicle)",
    )
    parser.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar='"SIGNAL KIND [SIZE]"',
        help="replaces the scenario's faults, and starts halfway; may be repeated",
    )
    add_report_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the scenario to its end, and say what was found."""
    scenario = read_scenario(arguments.scenario)
    if scenario.monitor is None:
        raise InputError(f"{scenario.path}: monitor is missing. Name the file that watches it.")
    # Mistakes in either file show here, rather than from inside another process.
    simulation = Simulation(scenario)
    with prefixed("--fault: "):
        faults = [parse_fault(text, scenario.duration / 2) for text in arguments.fault]
        for fault in faults:
            simulation.add_fault(fault)
    runner = Runner(read_monitor_file(scenario.monitor))
    inputs = [scenario.path, scenario.monitor]
    if arguments.report:
        check_writable(arguments.report, inputs=inputs)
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
    with tempfile.TemporaryDirectory() as folder:
        path = _with_faults(scenario, faults, Path(folder)) if faults else scenario.path.resolve()
        run_demo(path, scenario.monitor)
        if arguments.report:
            write_page(arguments.report, demo_page(read_scenario(str(path)), runner), inputs=inputs)
            print(f"\n{arguments.report} shows a replay of the same scenario with the same seed.")
    return 0


def _with_faults(scenario: Scenario, faults: list[Fault], folder: Path) -> Path:
    """Write a copy of a scenario with other faults, for the plant's process to read."""
    content = read_mapping(read_yaml(scenario.path), str(scenario.path))
    content["faults"] = [dataclasses.asdict(fault) for fault in faults]
    path = folder / scenario.path.name
    path.write_text(yaml.safe_dump(content), encoding="utf-8")
    return path
