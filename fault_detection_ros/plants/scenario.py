"""The scenario file: a plant, its faults, and the monitor file that watches it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.plants.plant import Plant
from fault_detection_ros.plugins import build_plugin, read_plugin
from fault_detection_ros.settings import read_settings, setting
from fault_detection_ros.yaml_file import config_folder, read_yaml, require_version


@dataclass(frozen=True, kw_only=True)
class ScenarioKeys:
    """The top level of a scenario file."""

    version: int = setting("The format's version: 1.")
    plant: dict[str, Any] = setting("The simulated machine: a `type` and its keys.")
    monitor: str | None = setting("The monitor file for `demo`, relative to this file.", None)
    duration: float = setting("Seconds that `demo` and `simulate` run.", above=0, below=1e9)
    seed: int = setting("The same seed gives the same data.", 0, at_least=0)
    faults: tuple[Fault, ...] = setting("The faults to put in.", ())


@dataclass(frozen=True)
class Scenario:
    """A validated scenario file."""

    path: Path
    plugin: type[Plant]
    settings: Any
    monitor: Path | None
    duration: float
    seed: int
    faults: tuple[Fault, ...]

    def build_plant(self, random: np.random.Generator) -> Plant:
        """Return a new plant in its initial state."""
        return build_plugin(self.plugin, f"{self.path}: plant.", self.settings, random)


def built_in_scenarios() -> dict[str, Path]:
    """Return the scenarios that come with the package, by name."""
    return {path.stem: path for path in sorted((config_folder() / "scenarios").glob("*.yaml"))}


def read_scenario(name: str) -> Scenario:
    """Read a built-in scenario by its name, or any other by its path."""
    built_in = built_in_scenarios()
    path = built_in.get(name, Path(name))
    if not path.is_file():
        raise InputError(f"{name} is neither a scenario nor a file. {suggest(name, built_in)}")
    with prefixed(f"{path}: "):
        data = read_yaml(path)
        require_version(data, "scenario")
        keys = read_settings(ScenarioKeys, data)
        plugin, settings = read_plugin("plants", Plant, keys.plant, "plant")
    monitor = None if keys.monitor is None else (path.parent / keys.monitor).resolve()
    return Scenario(path, plugin, settings, monitor, keys.duration, keys.seed, keys.faults)
