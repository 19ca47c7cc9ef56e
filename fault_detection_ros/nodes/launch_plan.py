"""What the launch files start, and with which parameters. Imports no ROS.

Every file is validated here, so that a mistake is reported once rather than by each node.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from fault_detection_ros.bank.files import bank_names, filter_nodes
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.signals.signal import topic_sources
from fault_detection_ros.yaml_file import config_folder

#: Seconds for the nodes to find the player's topics, and to judge its last messages.
BEFORE_BAG, AFTER_BAG = 3.0, 2.0

_NAMESPACE = re.compile(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*/?)?", re.ASCII)


@dataclass(frozen=True)
class Argument:
    """A launch argument. One with no default is required."""

    name: str
    meaning: str
    default: str | None = None


@dataclass(frozen=True)
class PlannedNode:
    """One process."""

    executable: str
    name: str
    parameters: Mapping[str, str | bool]
    package: str = "fault_detection_ros"
    parameter_file: Path | None = None

    @property
    def ros_arguments(self) -> list[str]:
        """The parameters as they follow `--ros-args`.

        Strings are quoted here because launch_ros leaves `y` or `nan` bare, and the node would
        then read a boolean or a number.
        """
        file = ["--params-file", str(self.parameter_file)] if self.parameter_file else []
        return file + [
            word
            for name, value in self.parameters.items()
            for word in ("-p", f"{name}:={json.dumps(value, ensure_ascii=False)}")
        ]


@dataclass(frozen=True)
class Plan:
    """The nodes to start. A `player` is a command to run once they answer; it ends the launch."""

    nodes: tuple[PlannedNode, ...]
    namespace: str
    player: tuple[str, ...] = ()
    #: What only shows the results, and so is not waited for.
    viewers: tuple[PlannedNode, ...] = ()
    #: The node name of a player that starts paused, and is to be resumed after `BEFORE_BAG`.
    paused_player: str = ""


_VIEWER_ARGUMENTS = (
    Argument("rqt", "Show the detectors in the rqt plugin", "false"),
    Argument("aggregator", "Start a diagnostic_aggregator, for rqt_robot_monitor", "false"),
)


MONITOR_ARGUMENTS = (
    Argument("monitor", "Path of the monitor file"),
    Argument("separate", "One process for each detector, named fault_detection_DETECTOR", "false"),
    Argument("namespace", "Namespace of the nodes, and of the monitor's relative topics", ""),
    Argument("use_sim_time", "Follow /clock. A bag is then played with --clock", "false"),
    Argument("bag", "A bag for ros2 bag play", ""),
    *_VIEWER_ARGUMENTS,
)


BANK_ARGUMENTS = tuple(each for each in MONITOR_ARGUMENTS if each.name != "separate")


def scenario_arguments(default: str) -> tuple[Argument, ...]:
    """Return the arguments of the launch file for the scenario named `default`."""
    return (
        Argument("scenario", "A built-in scenario's name, or the path of a scenario file", default),
        Argument("faults", "Put in the faults that the scenario schedules", "true"),
        Argument("namespace", "Namespace of the nodes and their topics", ""),
        *_VIEWER_ARGUMENTS,
    )


def plan_monitor(values: Mapping[str, str]) -> Plan:
    """Return the plan for a user's monitor file, given a value for each of `MONITOR_ARGUMENTS`."""
    file = _validated(_path(values["monitor"]))
    return _plan_watching(values, _detector_nodes(file, separate=_flag(values, "separate")))


def plan_bank(values: Mapping[str, str]) -> Plan:
    """Return the plan for a user's bank, given a value for each of `BANK_ARGUMENTS`."""
    file = _validated(_path(values["monitor"]))
    if not bank_names(file):
        raise InputError(f"{file.origin} has no zonotope_bank. Use monitor.launch.py for it.")
    return _plan_watching(values, _bank_nodes(file))


def plan_scenario(values: Mapping[str, str], *, split_banks: bool = False) -> Plan:
    """Return the plan for a plant and its monitor, given a value for each scenario argument."""
    name = values["scenario"]
    scenario = read_scenario(str(_path(name)) if name.startswith("~") else name)
    Simulation(scenario)  # refuses a fault in a signal that the plant lacks
    if scenario.monitor is None:
        raise InputError(f"{scenario.path} names no monitor file. Add one, as monitor: robot.yaml")
    parameters: dict[str, str | bool] = {
        "scenario": str(scenario.path.absolute()),
        "faults": _flag(values, "faults"),
    }
    plant = PlannedNode("plant_node", "plant", parameters)
    file = _validated(scenario.monitor)
    nodes = _bank_nodes(file) if split_banks and bank_names(file) else _detector_nodes(file)
    return Plan((plant, *nodes), _namespace(values), viewers=_viewers(values))


def _plan_watching(values: Mapping[str, str], nodes: list[PlannedNode]) -> Plan:
    simulated = _flag(values, "use_sim_time")
    timed = tuple(
        replace(node, parameters={**node.parameters, "use_sim_time": simulated}) for node in nodes
    )
    plan = Plan(timed, _namespace(values), viewers=_viewers(values))
    if not values["bag"]:
        return plan
    player = _player(_path(values["bag"]))
    if not simulated:
        return replace(plan, player=(*player, "--delay", f"{BEFORE_BAG:g}"))
    # During a --delay, rosbag2's clock runs on, and then jumps back to the start of the bag.
    name = f"fault_detection_player_{os.getpid()}"  # so that no other player is resumed
    paused = ("--clock", "--start-paused", "--remap", f"__node:={name}")
    return replace(plan, player=(*player, *paused), paused_player=f"/{name}")


def _viewers(values: Mapping[str, str]) -> tuple[PlannedNode, ...]:
    analyzers = config_folder() / "analyzers.yaml"
    viewers = {
        "rqt": PlannedNode("rqt_fault_detection", "", {}),
        "aggregator": PlannedNode("aggregator_node", "", {}, "diagnostic_aggregator", analyzers),
    }
    return tuple(node for name, node in viewers.items() if _flag(values, name))


def _validated(monitor: Path) -> MonitorFile:
    file = read_monitor_file(monitor)
    with prefixed(f"{file.origin}: "):
        topic_sources(file.signals)  # refuses a signal that only a CSV file could supply
    for name in file.detectors:
        file.build_detector(name)  # refuses a model that it does not suit
    return file


def _detector_nodes(file: MonitorFile, *, separate: bool = False) -> list[PlannedNode]:
    shares = (
        {f"fault_detection_{name}": name for name in file.detectors}
        if separate
        else {"fault_detection": ""}
    )
    return [
        PlannedNode("detector_node", node, {"monitor": file.origin, "detectors": detectors})
        for node, detectors in shares.items()
    ]


def _bank_nodes(file: MonitorFile) -> list[PlannedNode]:
    """Return the filters and the isolator of each bank, and a node for each other detector."""
    banks = bank_names(file)
    nodes = _detector_nodes(file.only(n for n in file.detectors if n not in banks), separate=True)
    for bank in banks:
        shared = {"monitor": file.origin, "detector": bank}
        name = "fault_detection" if len(file.detectors) == 1 else f"fault_detection_{bank}"
        nodes.append(PlannedNode("isolator_node", name, shared))
        nodes += (
            PlannedNode("filter_node", node, {**shared, "hypothesis": hypothesis})
            for hypothesis, node in filter_nodes(file, bank).items()
        )
    return nodes


def _player(bag: Path) -> tuple[str, ...]:
    if not bag.exists():
        raise InputError(f"{bag} does not exist. Name a rosbag2 folder, or leave bag out.")
    if bag.suffix.lower() in {".bag", ".csv", ".ulg"} and bag.is_file():
        raise InputError(f"{bag} is not a ROS 2 bag. Use fault-detection replay to watch it.")
    return ("ros2", "bag", "play", str(bag), "--disable-keyboard-controls")


def _path(text: str) -> Path:
    # A shell leaves the ~ of name:=~/file as it is.
    return Path(text).expanduser().absolute()


def _flag(values: Mapping[str, str], name: str) -> bool:
    word = values[name].lower()
    if word not in {"true", "1", "false", "0"}:  # the words that launch's own conditions take
        raise InputError(f"{name} must be true or false, not {values[name]!r}")
    return word in {"true", "1"}


def _namespace(values: Mapping[str, str]) -> str:
    namespace = values["namespace"]
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(
            f"namespace {namespace!r} is not a ROS name. "
            "Use letters, digits and underscores, and start each part with a letter."
        )
    return namespace.rstrip("/") or namespace
