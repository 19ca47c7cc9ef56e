"""The monitor file: one machine's signals, model, detectors and alarm rules."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.linalg import LinAlgError

from fault_detection_ros import limits
from fault_detection_ros.detectors.detector import Detector
from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.models.model import Model
from fault_detection_ros.monitor.alarm import AlarmSettings
from fault_detection_ros.monitor.condition import Condition
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings
from fault_detection_ros.monitor.sampler import Sampler
from fault_detection_ros.plugins import build_plugin, read_plugin
from fault_detection_ros.settings import read_mapping, read_settings, setting
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing, TimingSettings
from fault_detection_ros.yaml_file import read_yaml, require_version

_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class MonitorKeys:
    """The top level of a monitor file."""

    version: int = setting("The format's version: 1.")
    name: str | None = setting(
        "The machine: `hardware_id` in diagnostics. Unset, the file's name.", None
    )
    rate: float = setting("Samples per second of the model.", at_least=1e-5, at_most=1e6)
    signals: dict[str, Signal] = setting("Where each signal comes from, by name.")
    active: dict[str, Condition] | None = setting(
        "By signal, the range in which the detectors judge. Unset, they always do.", None
    )
    model: dict[str, Any] = setting("How the machine should behave: a `type` and its keys.")
    detectors: dict[str, Any] = setting(
        "By name: a `type` and its keys, and optionally `manoeuvres` and an `alarm` of its own."
    )
    alarm: AlarmSettings = setting("When alarms are raised and cleared.", AlarmSettings())
    timing: TimingSettings = setting("How long to wait for data.", TimingSettings())
    time_column: str | None = setting("The time in a CSV file, if not the column `time`.", None)


@dataclass(frozen=True)
class DetectorEntry:
    """One detector of a monitor file."""

    family: str
    plugin: type[Detector]
    settings: Any
    alarm: AlarmSettings
    manoeuvres: ManoeuvreSettings | None


@dataclass(frozen=True)
class MonitorFile:
    """A validated monitor file. `signals` holds those that the model uses, sensors first."""

    origin: str
    name: str
    timing: Timing
    signals: Mapping[str, Signal]
    active: Mapping[str, Condition]
    model: Model
    detectors: Mapping[str, DetectorEntry]
    time_column: str | None

    def only(self, names: Iterable[str]) -> MonitorFile:
        """Return the same monitor with only the named detectors."""
        for name in (names := list(names)):
            if name not in self.detectors:
                raise InputError(
                    f"{self.origin} has no detector {name}. {suggest(name, self.detectors)}"
                )
        return dataclasses.replace(self, detectors={name: self.detectors[name] for name in names})

    def sampler(self) -> Sampler:
        """Return a new sampler for these signals."""
        return Sampler(self.signals, self.model, self.timing, self.active)

    def build_manoeuvres(self, name: str) -> Manoeuvres | None:
        """Return what raises a detector's threshold in manoeuvres, if anything does."""
        settings, model = self.detectors[name].manoeuvres, self.model
        with prefixed(f"{self.origin}: detectors.{name}."):
            names = model.inputs + model.schedule
            return Manoeuvres(settings, names, model.period) if settings else None

    def build_detector(self, name: str) -> Detector:
        """Return a new instance of a detector, or its reason for refusing the model."""
        entry = self.detectors[name]
        prefix = f"{self.origin}: detectors.{name}: "
        try:
            detector = build_plugin(entry.plugin, prefix, self.model, entry.settings)
        except InputError as error:
            if not isinstance(error.__cause__, LinAlgError):
                raise
            raise InputError(
                f"{prefix}the model's numbers are too unequal in size to compute with "
                f"({error.__cause__}). Check their exponents and units."
            ) from None
        if (share := detector.cost_share()) * len(self.detectors) > 1:
            raise InputError(
                f"{prefix}it needs {share:.1%} of the limits on memory and time, "
                f"which {len(self.detectors)} detectors share equally. Give it a file of its own."
            )
        return detector


def read_monitor_file(path: Path) -> MonitorFile:
    """Read and validate a monitor file."""
    with prefixed(f"{path}: "):
        data = read_yaml(path)
    return parse_monitor(data, str(path))


def parse_monitor(data: object, origin: str) -> MonitorFile:
    """Validate the content of a monitor file. `origin` names the file in errors."""
    with prefixed(f"{origin}: "):
        require_version(data, "monitor")
        keys = read_settings(MonitorKeys, data)
        _check_size(len(keys.signals), limits.SIGNALS, "signals has {} entries")
        _check_size(len(keys.detectors), limits.DETECTORS, "detectors has {} entries")
        _check_names(keys)
        _check_alarm(keys.alarm, "alarm")
        timing = Timing.at_rate(keys.rate, keys.timing)
        if (waiting := round(timing.max_gap * keys.rate) * len(keys.signals)) > limits.GAP_VALUES:
            raise InputError(
                f"timing.max_gap spans {waiting} values of all signals, and the limit is "
                f"{limits.GAP_VALUES}. Shorten it."
            )
        plugin, settings = read_plugin("models", Model, keys.model, "model")
        model = build_plugin(plugin, "model.", settings, timing.period)
        _check_size(model.states, limits.STATES, "model has {} states")
        return MonitorFile(
            origin=origin,
            name=keys.name or Path(origin).stem,
            timing=timing,
            signals=_signals_used(model, keys.signals, keys.active or {}),
            active=keys.active or {},
            model=model,
            detectors={
                name: _read_detector(entry, f"detectors.{name}", keys.alarm)
                for name, entry in keys.detectors.items()
            },
            time_column=keys.time_column,
        )


def _check_size(size: int, most: int, what: str) -> None:
    if size > most:
        raise InputError(
            f"{what.format(size)}, and the limit is {most}. Split the file into several monitors."
        )


def _check_alarm(alarm: AlarmSettings, where: str) -> None:
    for key in ("confirm", "clear", "settle"):
        if getattr(alarm, key) > limits.ALARM_SECONDS:
            mend = " For an alarm that never clears, set latch: true." if key == "clear" else ""
            raise InputError(f"{where}.{key} must be at most {limits.ALARM_SECONDS:g} s.{mend}")


def _check_names(keys: MonitorKeys) -> None:
    if not keys.detectors:
        raise InputError("detectors is empty. Add one, such as bias: {type: kalman_window}")
    if "inputs" in keys.detectors:
        raise InputError("detectors.inputs has the name of the inputs' own status. Rename it.")
    for name in keys.detectors:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"detectors has the name {name!r}, which cannot name a ROS node. "
                "Use letters, digits and underscores, and start with a letter."
            )
    for name in keys.signals:
        if not name or not name.isprintable() or "," in name:
            raise InputError(
                f"signals has the name {name!r}, which would not survive in a list of suspects. "
                "Choose one without commas, and use column for the name in a CSV file."
            )


def _signals_used(
    model: Model, signals: Mapping[str, Signal], active: Collection[str]
) -> dict[str, Signal]:
    roles = {"outputs": model.outputs, "inputs": model.inputs}
    seen = set()
    for role, names in roles.items():
        for name in names:
            if name not in signals:
                raise InputError(
                    f"model.{role} names {name}, which is not in signals. {suggest(name, signals)}"
                )
            if name in seen:
                raise InputError(f"model.{role} uses {name} a second time. Give it one role.")
            seen.add(name)
    for name in model.schedule:
        if name not in signals:
            raise InputError(
                f"model follows {name}, which is not in signals. {suggest(name, signals)}"
            )
    for name in active:
        if name not in signals:
            raise InputError(
                f"active names {name}, which is not in signals. {suggest(name, signals)}"
            )
    used = {
        name: signals[name] for name in (*model.outputs, *model.inputs, *model.schedule, *active)
    }
    delayed = 0
    for name, signal in used.items():
        if signal.delay and name not in model.inputs:
            raise InputError(f"signals.{name}.delay is for inputs only. Remove it.")
        delayed += round(signal.delay / model.period)
        if delayed > limits.DELAY:
            raise InputError(
                f"signals.{name}.delay must not exceed {limits.DELAY} samples, together with the "
                "other delays. Give it in seconds."
            )
    return used


def _read_detector(data: object, where: str, shared: AlarmSettings) -> DetectorEntry:
    given = read_mapping(data, where)
    override = read_mapping(given.pop("alarm", None), f"{where}.alarm")
    section = given.pop("manoeuvres", None)
    manoeuvres = (
        None
        if section is None
        else read_settings(ManoeuvreSettings, section, f"{where}.manoeuvres")
    )
    plugin, settings = read_plugin("detectors", Detector, given, where)
    inherited = dataclasses.asdict(shared) | {"latch": shared.latch or plugin.latches}
    alarm = read_settings(AlarmSettings, inherited | override, f"{where}.alarm")
    _check_alarm(alarm, f"{where}.alarm")
    if manoeuvres and plugin.latches:
        raise InputError(f"{where}.manoeuvres does not suit a detector that latches. Remove it.")
    return DetectorEntry(given["type"], plugin, settings, alarm, manoeuvres)
