"""The monitor file: one machine's signals, models, detectors and alarm rules."""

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
from fault_detection_ros.diagnosis.machine import Machine
from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.faults.declared import DeclaredFault, check_declared
from fault_detection_ros.models.entry import ModelEntry
from fault_detection_ros.models.model import Model
from fault_detection_ros.models.relation import Relation
from fault_detection_ros.monitor.alarm import AlarmSettings
from fault_detection_ros.monitor.keys import (
    ModelSection,
    MonitorKeys,
    check_size,
    read_keys,
    sensors_first,
    signals_used,
)
from fault_detection_ros.monitor.manoeuvres import Manoeuvres, ManoeuvreSettings
from fault_detection_ros.plugins import (
    DEFAULT_DETECTOR,
    build_plugin,
    load_plugin,
    read_plugin,
    take_keys,
)
from fault_detection_ros.settings import read_mapping, read_settings
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import TimeColumn
from fault_detection_ros.yaml_file import read_yaml


@dataclass(frozen=True)
class DetectorEntry:
    """One detector of a monitor file. `model` is the name of its model."""

    family: str
    plugin: type[Detector]
    settings: Any
    model: str
    alarm: AlarmSettings
    manoeuvres: ManoeuvreSettings | None


@dataclass(frozen=True)
class MonitorFile:
    """A validated monitor file.

    `signals` holds those that are read for the models, sensors first. The `unmodelled` ones are
    checked for their own health alone, and may be absent.
    """

    origin: str
    name: str
    signals: Mapping[str, Signal]
    models: Mapping[str, ModelEntry]
    detectors: Mapping[str, DetectorEntry]
    time_column: TimeColumn
    unmodelled: Mapping[str, Signal]
    faults: Mapping[str, DeclaredFault]

    @property
    def machine(self) -> Machine:
        """What can go wrong, and which detectors each fault reaches."""
        detectors = {name: entry.model for name, entry in self.detectors.items()}
        signals = {**self.signals, **self.unmodelled}
        rough = {entry.model for entry in self.detectors.values() if entry.manoeuvres}
        return Machine(signals, self.models, detectors, self.faults, rough)

    @property
    def all_signals(self) -> dict[str, Signal]:
        """The signals that are read, and then those that the models derive from them."""
        declared = (pair for each in self.models.values() for pair in each.declared.items())
        return {**self.signals, **dict(declared)}

    def model_of(self, detector: str) -> ModelEntry:
        """Return the model that a detector checks."""
        return self.models[self.detectors[detector].model]

    def detectors_of(self, model: str) -> list[str]:
        """Return the names of the detectors that check a model."""
        return [name for name, entry in self.detectors.items() if entry.model == model]

    def model_showing(self, signal: str) -> str:
        """Return the model that shows a signal: the fastest that checks it, or else takes it."""
        takers = {name: each for name, each in self.models.items() if signal in each.signals}
        return min(takers, key=lambda n: (signal not in takers[n].outputs, takers[n].timing.period))

    def only(self, names: Iterable[str]) -> MonitorFile:
        """Return the same monitor with only the named detectors, and what those need."""
        for name in (names := list(names)):
            if name not in self.detectors:
                raise InputError(
                    f"{self.origin} has no detector {name}. {suggest(name, self.detectors)}"
                )
        detectors = {name: self.detectors[name] for name in names}
        models = {entry.model: self.models[entry.model] for entry in detectors.values()}
        signals = sensors_first(self.signals, models.values())
        # Of the nodes that share a file, that of its first detector checks the unmodelled signals.
        unmodelled = self.unmodelled if next(iter(self.detectors)) in names else {}
        return dataclasses.replace(
            self, signals=signals, models=models, detectors=detectors, unmodelled=unmodelled
        )

    def with_only(self, name: str, **changes: Any) -> MonitorFile:
        """Return the monitor with one detector only, and some fields of its entry replaced."""
        entry = dataclasses.replace(self.detectors[name], **changes)
        return dataclasses.replace(self.only([name]), detectors={name: entry}, unmodelled={})

    def build_manoeuvres(self, name: str) -> Manoeuvres | None:
        """Return what raises a detector's threshold in manoeuvres, if anything does."""
        settings, model = self.detectors[name].manoeuvres, self.model_of(name).model
        with prefixed(f"{self.origin}: detectors.{name}."):
            names = model.inputs + model.schedule
            return Manoeuvres(settings, names, model.period) if settings else None

    def build_detector(self, name: str) -> Detector:
        """Return a new instance of a detector, or its reason for refusing the model."""
        entry = self.detectors[name]
        prefix = f"{self.origin}: detectors.{name}: "
        try:
            detector = build_plugin(entry.plugin, prefix, self.model_of(name).model, entry.settings)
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
        keys = read_keys(data)
        if not keys.detectors:
            raise InputError(
                f"detectors is empty. Add one, such as bias: {{type: {DEFAULT_DETECTOR}}}"
            )
        models = {name: read_model(section) for name, section in keys.sections().items()}
        signals = signals_used(keys, models.values())
        detectors = read_detectors(keys, models)
        unused = ((n, each) for n, each in keys.signals.items() if n not in signals)
        unmodelled = {n: each for n, each in unused if each.expression is None}
        name = keys.name or Path(origin).stem
        faults = keys.faults or {}
        check_declared(faults, [*signals, *unmodelled], {*models, *detectors})
        parts = signals, models, detectors, keys.table_time, unmodelled, faults
        file = MonitorFile(origin, name, *parts)
        for model in models:
            if not file.detectors_of(model):
                raise InputError(
                    f"models.{model} has no detector, so it would check nothing. Add one, such as "
                    f"{model}: {{type: {DEFAULT_DETECTOR}, model: {model}}}"
                )
        return file


def _check_alarm(alarm: AlarmSettings, where: str) -> None:
    for key in ("confirm", "clear", "settle"):
        if getattr(alarm, key) > limits.ALARM_SECONDS:
            mend = " For an alarm that never clears, set latch: true." if key == "clear" else ""
            raise InputError(f"{where}.{key} must be at most {limits.ALARM_SECONDS:g} s.{mend}")


def read_model(section: ModelSection) -> ModelEntry:
    """Build the model of a complete section."""
    where, period = section.where, section.timing().period
    plugin, settings = read_plugin("models", Model, section.plugin_keys, where)
    try:
        model = build_plugin(plugin, "model.", settings, period)
    except InputError as error:  # a model knows no name of its own, and calls its keys model.KEY
        raise InputError(re.sub(r"^model\b|\bmodel(?=\.\w)", where, str(error))) from None
    check_size(model.states, limits.STATES, f"{where} has {{}} states")
    roles = map(tuple, (model.outputs, model.inputs, model.schedule))
    sampling = section.sampling(*roles)
    active = dict(sampling.active)
    for name, learnt in model.domain().items() if isinstance(model, Relation) else ():
        active[name] = learnt.within(active.get(name))
    return ModelEntry(**vars(dataclasses.replace(sampling, active=active)), model=model)


def read_detectors(keys: MonitorKeys, models: Collection[str]) -> dict[str, DetectorEntry]:
    """Validate the detectors and their alarms, for which the models' names are enough."""
    _check_alarm(keys.alarm, "alarm")
    return {
        name: _read_detector(entry, f"detectors.{name}", keys.alarm, models)
        for name, entry in keys.detectors.items()
    }


def _read_detector(
    data: object, where: str, shared: AlarmSettings, models: Collection[str]
) -> DetectorEntry:
    given = read_mapping(data, where)
    override = read_mapping(given.pop("alarm", None), f"{where}.alarm")
    section = given.pop("manoeuvres", None)
    manoeuvres = (
        None
        if section is None
        else read_settings(ManoeuvreSettings, section, f"{where}.manoeuvres")
    )
    model = take_model(given, where, models)
    plugin, settings = read_plugin("detectors", Detector, given, where)
    inherited = dataclasses.asdict(shared) | {"latch": shared.latch or plugin.latches}
    alarm = read_settings(AlarmSettings, inherited | override, f"{where}.alarm")
    _check_alarm(alarm, f"{where}.alarm")
    if manoeuvres and plugin.latches:
        raise InputError(f"{where}.manoeuvres does not suit a detector that latches. Remove it.")
    return DetectorEntry(given["type"], plugin, settings, model, alarm, manoeuvres)


def take_model(given: dict[str, Any], where: str, models: Collection[str]) -> str:
    """Return the name of the model that a detector's section asks for, and remove that key."""
    plugin = load_plugin("detectors", Detector, given.get("type"), where)
    only = next(iter(models)) if len(models) == 1 else None
    name = take_keys(plugin, given, ["model"]).get("model", only)
    if not isinstance(name, str):
        raise InputError(f"{where}.model is missing, or is not a name. {suggest('', models)}")
    if name not in models:
        raise InputError(f"{where}.model {name} is not in models. {suggest(name, models)}")
    return name
