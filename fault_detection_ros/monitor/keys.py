"""The keys of a monitor file, and what can be checked and derived before any model is built."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from fault_detection_ros import limits
from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.faults.declared import DeclaredFault
from fault_detection_ros.models.model import Model
from fault_detection_ros.monitor.alarm import AlarmSettings
from fault_detection_ros.plugins import load_plugin, take_keys
from fault_detection_ros.settings import read_mapping, read_settings, setting
from fault_detection_ros.signals.condition import Condition
from fault_detection_ros.signals.derivation import derivation_order, with_operands
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import Column, TimeColumn, TimeUnit
from fault_detection_ros.signals.timing import Timing, TimingSettings
from fault_detection_ros.yaml_file import require_version

_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class MonitorKeys:
    """The top level of a monitor file."""

    version: int = setting("The format's version: 1.")
    name: str | None = setting(
        "The machine: `hardware_id` in diagnostics. Unset, the file's name.", None
    )
    rate: float | None = setting(
        "Samples per second, for each model that has no `rate`.", None, at_least=1e-5, at_most=1e6
    )
    signals: dict[str, Signal] = setting("Where each signal comes from, by name.")
    active: dict[str, Condition] | None = setting(
        "By signal, the range in which the detectors judge. Unset, they always do.", None
    )
    model: dict[str, Any] | None = setting(
        "How the machine should behave: a `type` and its keys.", None
    )
    models: dict[str, Any] | None = setting("Several of those by name, in place of `model`.", None)
    detectors: dict[str, Any] = setting(
        "By name: a `type` and its keys, its `model` if there are several, and optionally "
        "`manoeuvres` and an `alarm` of its own."
    )
    faults: dict[str, DeclaredFault] | None = setting(
        "Physical causes by name, which incidents can blame as they do signals.", None
    )
    alarm: AlarmSettings = setting("When alarms are raised and cleared.", AlarmSettings())
    timing: TimingSettings = setting("How long to wait for data.", TimingSettings())
    time_column: Column | tuple[Column, ...] | None = setting(
        "The time in a CSV file, if not the column `time`: a name, a number, or a pair for seconds "
        "and nanoseconds.",
        None,
        at_least=1,
    )
    time_unit: TimeUnit | None = setting("The unit of that time, if its name gives none.", None)

    @property
    def table_time(self) -> TimeColumn:
        """`time_column` and `time_unit` together."""
        return TimeColumn.read(vars(self))

    def sections(self) -> dict[str, ModelSection]:
        """Return each model's section by name. That of the short form is named `model`."""
        if self.model is not None and self.models is not None:
            raise InputError("model and models are both given. Move the model into models.")
        if self.model is not None:
            return {"model": ModelSection(self, self.model, "model")}
        if not self.models:
            raise InputError("model is missing. Add it: a type and its keys, or several as models.")
        check_size(len(self.models), limits.DETECTORS, "models has {} entries")
        _check_names("models", self.models, "is not a plain name")
        return {n: ModelSection(self, data, f"models.{n}") for n, data in self.models.items()}


@dataclass(frozen=True)
class SamplingKeys:
    """The keys with which a model of any type says how it takes its signals."""

    rate: float | None = setting(
        "Samples per second. Unset, the file's `rate`.", None, at_least=1e-5, at_most=1e6
    )
    active: dict[str, Condition] | None = setting(
        "Conditions for this model alone. They join the file's, or replace one on the same signal.",
        None,
    )
    offsets: dict[str, float] | None = setting(
        "By signal, what is added to it for this model alone. `active` goes by the signal without "
        "it.",
        None,
    )
    delays: dict[str, float] | None = setting(
        "By input, the `delay` for this model alone.", None, at_least=0
    )


class ModelSection:
    """One model's section, parted into the plugin's keys and the `SamplingKeys`."""

    def __init__(self, file: MonitorKeys, data: object, where: str) -> None:
        self._file, self.where = file, where
        self.plugin_keys = given = read_mapping(data, where)
        self.plugin = load_plugin("models", Model, given.get("type"), where)
        names = (field.name for field in dataclasses.fields(SamplingKeys))
        self.own = read_settings(SamplingKeys, take_keys(self.plugin, given, names), where)

    def timing(self) -> Timing:
        """Return the model's period and limits."""
        if (rate := self.own.rate or self._file.rate) is None:
            key = "rate" if self._file.models is None else f"{self.where}.rate"
            raise InputError(f"{key} is missing. Add it: Samples per second of the model.")
        timing = Timing.at_rate(rate, self._file.timing)
        if (waiting := round(timing.max_gap * rate) * len(self._file.signals)) > limits.GAP_VALUES:
            raise InputError(
                f"timing.max_gap spans {waiting} values of all signals, and the limit is "
                f"{limits.GAP_VALUES}. Shorten it."
            )
        return timing

    def sampling(
        self, outputs: tuple[str, ...], inputs: tuple[str, ...], schedule: tuple[str, ...]
    ) -> Sampling:
        """Return how the model takes its signals, given the role of each."""
        where, known, timing = self.where, self._file.signals, self.timing()
        offsets, delays = self.own.offsets or {}, self.own.delays or {}
        for index, name in enumerate(both := outputs + inputs):
            role = f"{where}.{'outputs' if index < len(outputs) else 'inputs'}"
            _require(f"{role} names", [name], known, "in signals")
            if name in both[:index]:
                raise InputError(f"{role} uses {name} a second time. Give it one role.")
        _require(f"{where} follows", schedule, known, "in signals")
        _require("active names", self._file.active or {}, known, "in signals")
        _require(f"{where}.active names", self.own.active or {}, known, "in signals")
        _require(f"{where}.offsets names", offsets, both + schedule, "one of its signals")
        _require(f"{where}.delays names", delays, inputs, "one of its inputs")
        active = (self._file.active or {}) | (self.own.active or {})
        signals, delayed = {}, 0
        for name in with_operands((*both, *schedule, *active), known):
            offset = known[name].offset + offsets.get(name, 0.0)
            delay = delays.get(name, known[name].delay) if name in inputs else 0.0
            signals[name] = dataclasses.replace(known[name], offset=offset, delay=delay)
            if (delayed := delayed + round(delay / timing.period)) > limits.DELAY:
                key = f"{where}.delays.{name}" if name in delays else f"signals.{name}.delay"
                raise InputError(
                    f"{key} must not exceed {limits.DELAY} samples, together with the other "
                    "delays. Give it in seconds."
                )
        active = {name: each.shifted(offsets.get(name, 0.0)) for name, each in active.items()}
        declared = {name: known[name] for name in signals}
        return Sampling(signals, outputs, inputs, schedule, active, timing, declared=declared)


def read_keys(data: object) -> MonitorKeys:
    """Validate the top level of a monitor file's content."""
    require_version(data, "monitor")
    keys = read_settings(MonitorKeys, data)
    check_size(len(keys.signals), limits.SIGNALS, "signals has {} entries")
    check_size(len(keys.detectors), limits.DETECTORS, "detectors has {} entries")
    if INPUTS in keys.detectors:
        raise InputError("detectors.inputs has the name of the inputs' own status. Rename it.")
    _check_names("detectors", keys.detectors, "cannot name a ROS node")
    for name in keys.signals:
        if not name or not name.isprintable() or "," in name:
            raise InputError(
                f"signals has the name {name!r}, which would not survive in a list of suspects. "
                "Choose one without commas, and use column for the name in a CSV file."
            )
    check_size(len(keys.faults or {}), limits.SIGNALS, "faults has {} entries")
    for name in keys.faults or {}:
        if not name or not name.isprintable() or "," in name:
            raise InputError(
                f"faults has the name {name!r}. Choose a printable one without commas."
            )
        if name in keys.signals and keys.signals[name].expression:
            raise InputError(f"faults.{name} is a derived signal, whose sources take the blame.")
    derivation_order(keys.signals)
    return keys


def signals_used(keys: MonitorKeys, samplings: Collection[Sampling]) -> dict[str, Signal]:
    """Return the measured signals that any model takes, sensors first."""
    inputs = {name for each in samplings for name in each.inputs}
    sensors = {name for each in samplings for name in each.sensors}
    used = {name: keys.signals[name] for each in samplings for name in each.signals}
    operands = {name for signal in used.values() for name in signal.operands}
    for name, signal in used.items():
        if signal.delay and name not in inputs:
            mend = "Move it to the input that is derived" if name in operands else "Remove it"
            raise InputError(f"signals.{name}.delay is for inputs only. {mend}.")
        if signal.after_timeout is not None and (name in sensors or name not in inputs | operands):
            raise InputError(f"signals.{name}.after_timeout is for inputs only. Remove it.")
    return sensors_first(keys.signals, samplings)


def sensors_first(
    known: Mapping[str, Signal], samplings: Collection[Sampling]
) -> dict[str, Signal]:
    """Order the models' signals. A table's row is read from the last, so it ends with sensors."""
    inputs = {name for each in samplings for name in each.inputs}
    sensors = sorted((name for each in samplings for name in each.sensors), key=inputs.__contains__)
    others = (name for each in samplings for name in each.measured)
    return {name: known[name] for name in (*sensors, *others)}


def check_size(size: int, most: int, what: str) -> None:
    """Refuse a size over its limit. `what` has a place for the size."""
    if size > most:
        raise InputError(
            f"{what.format(size)}, and the limit is {most}. Split the file into several monitors."
        )


def _check_names(section: str, names: Collection[str], flaw: str) -> None:
    for name in names:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"{section} has the name {name!r}, which {flaw}. "
                "Use letters, digits and underscores, and start with a letter."
            )


def _require(key: str, names: Collection[str], known: Collection[str], place: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key} {name}, which is not {place}. {suggest(name, known)}")
