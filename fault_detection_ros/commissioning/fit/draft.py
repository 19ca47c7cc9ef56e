"""The monitor file that `fit` starts from, which may lack all but signals, inputs and outputs."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from fault_detection_ros.commissioning.fit.allowance import is_learnt
from fault_detection_ros.commissioning.fit.identifier import ModelFit
from fault_detection_ros.commissioning.provenance import is_fitted
from fault_detection_ros.commissioning.writing import model_sections, rounded
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.faults.declared import check_declared
from fault_detection_ros.models.model import ModelSettings
from fault_detection_ros.models.relation import RelationSettings
from fault_detection_ros.monitor.file import (
    DetectorEntry,
    MonitorFile,
    parse_monitor,
    read_detectors,
    read_model,
)
from fault_detection_ros.monitor.keys import ModelSection, MonitorKeys, read_keys, signals_used
from fault_detection_ros.plugins import DEFAULT_DETECTOR, DEFAULT_MODEL
from fault_detection_ros.settings import read_mapping, read_settings
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.timing import TimingSettings
from fault_detection_ros.yaml_file import read_yaml, require_version

_ORDER = (
    "version",
    "name",
    "rate",
    "time_column",
    "time_unit",
    "signals",
    "active",
    "model",
    "models",
)


@dataclass(frozen=True)
class ModelDraft(Sampling):
    """One model of a draft. Its inputs are not delayed, and `schedule` is all that it may follow.

    Attributes:
        data: The whole file, with a rate and a detector for every model.
        origin: Names the file in errors.
        name: The model's name.
        section: Its section of `data`.
        detectors: Those that check it.
        delays: By input, the seconds that the draft gave.
    """

    data: Mapping[str, Any]
    origin: str
    name: str
    section: ModelSection
    detectors: Mapping[str, DetectorEntry]
    delays: Mapping[str, float]

    @property
    def label(self) -> str:
        """What goes before a message about this model, if the file has others."""
        return f"{self.name}: " if len(model_sections(self.data)) > 1 else ""

    @property
    def is_relation(self) -> bool:
        """Whether the model is fitted as a sum of terms."""
        return bool(self.section.plugin.identification() == "regression")

    @property
    def window(self) -> int:
        """The samples over which a bias is to stand out: the longest `window`, or about 1 s."""
        given = (self.data["detectors"][name].get("window") for name in self.detectors)
        windows = (n for n in given if isinstance(n, int) and n > 0)
        return max(windows, default=_default_window(self, self.section))

    def amended(self, keys: Mapping[str, Mapping[str, Any]]) -> ModelDraft:
        """Return the draft with more keys for some of the file's signals."""
        entries = {
            name: {**own, **keys.get(name, {})} for name, own in self.data["signals"].items()
        }
        signals = {n: dataclasses.replace(s, **keys.get(n, {})) for n, s in self.signals.items()}
        return dataclasses.replace(self, signals=signals, data={**self.data, "signals": entries})

    def monitor(self, fit: ModelFit, detectors: Mapping[str, Any] | None = None) -> MonitorFile:
        """Return the monitor of this model alone, with its own detectors or those given."""
        detectors = detectors or {name: self.data["detectors"][name] for name in self.detectors}
        # The faults may name the models and detectors that are left out.
        data = {key: value for key, value in self.data.items() if key != "faults"}
        if data.get("models"):
            data["models"] = {self.name: data["models"][self.name]}
            data["signals"] = {name: data["signals"][name] for name in self.signals}
        return parse_monitor(self.written(fit, data | {"detectors": detectors}), self.origin)

    def written(self, fit: ModelFit, into: Mapping[str, Any]) -> dict[str, Any]:
        """Return a copy of a file's data, with `fit` in the place of this model."""
        data = copy.deepcopy(dict(into))
        learnt_keys = ("offsets", "delays") if data.get("models") else ("delays",)
        replaced = (*self.section.plugin_keys, *learnt_keys)
        own = {key: x for key, x in model_sections(data)[self.name].items() if key not in replaced}
        section = {"type": fit.keys["type"], **own, **copy.deepcopy(fit.keys)}
        if data.get("models"):  # the signals are shared, and so are left alone
            learnt = {"offsets": self._own_offsets(fit.offsets), "delays": rounded(fit.delays)}
            learnt = {key: values for key, values in learnt.items() if values}
            if taken := " and ".join(key for key in learnt if key in section):
                raise InputError(
                    f"{self.origin}: {self.section.where} has a type with {taken} of its own, so "
                    "fit cannot write the monitor's. Fit it in a file with model."
                )
            data["models"][self.name] = section | learnt
            return data
        pinned = self._pinned
        if kept_apart := {name: x for name, x in fit.offsets.items() if x and name in pinned}:
            if "offsets" in fit.keys:
                raise InputError(
                    f"{self.origin}: model has a type with offsets of its own, so fit cannot write "
                    f"that of {', '.join(kept_apart)}. Give the model a signal derived from it."
                )
            section["offsets"] = self._own_offsets(kept_apart)
        for name, change in fit.offsets.items():
            if name in pinned:
                continue
            before = data["signals"][name].pop("offset", 0.0)
            if offset := _offset(before + change):
                data["signals"][name]["offset"] = offset
            for active in (data.get("active"), section.get("active")):
                if active and name in active:
                    edges = ((side, x) for side, x in active[name].items() if x is not None)
                    active[name] = {side: rounded(x + offset - before, 10) for side, x in edges}
        for name, delay in fit.delays.items():
            data["signals"][name]["delay"] = rounded(float(delay))
        return data | {"model": section}

    def _own_offsets(self, changes: Mapping[str, float]) -> dict[str, float]:
        offsets = dict(self.section.own.offsets or {})
        offsets |= {name: _offset(offsets.get(name, 0.0) + x) for name, x in changes.items()}
        return {name: x for name, x in offsets.items() if x}

    @cached_property
    def _pinned(self) -> set[str]:
        """The signals whose own `offset` would change the meaning of other keys."""
        signals = read_keys(self.data).signals
        pinned = {n for n, each in signals.items() if each.range or each.after_timeout is not None}
        return pinned.union(*(each.operands for each in signals.values()))


def read_draft(path: Path) -> dict[str, Any]:
    """Return the file's data, checked, with a `type` for each model and no learnt allowance."""
    with prefixed(f"{path}: "):
        given = read_yaml(path)
        given = {"version": 1} | given if isinstance(given, dict) else given
        require_version(given, "monitor")
        data = read_mapping(given, "the file")
        for key in ("signals", "detectors"):
            data[key] = _entries(data.get(key), key)
        typed = {"type": DEFAULT_MODEL}
        if data.get("models"):
            data["models"] = {n: typed | m for n, m in _entries(data["models"], "models").items()}
        else:
            data["model"] = typed | read_mapping(data.get("model"), "model")
        read_keys(data)
    fitted = is_fitted(path)
    for entry in data["detectors"].values():
        if is_learnt(entry.get("manoeuvres"), fitted=fitted):
            del entry["manoeuvres"]
    return data


def complete_draft(
    given: Mapping[str, Any], origin: str, measure_rate: Callable[[Sampling], float]
) -> dict[str, ModelDraft]:
    """Validate what `read_draft` gave, fill in rates and detectors, and part it by model."""
    data = copy.deepcopy(dict(given))
    sections, short_form = model_sections(data), not data.get("models")
    with prefixed(f"{origin}: "):
        # A model's signals do not depend on its timing, so any will do for finding them.
        keys = dataclasses.replace(read_keys(data), rate=1.0, timing=TimingSettings())
        unrated = {
            name: _sampling(section, keys)
            for name, section in keys.sections().items()
            if not (section.own.rate or data.get("rate"))
        }
    for name, sampling in unrated.items():
        (data if short_form else sections[name])["rate"] = measure_rate(sampling)
    data = {key: data[key] for key in (*_ORDER, "detectors") if key in data} | data
    with prefixed(f"{origin}: "):
        keys = read_keys(data)
        samplings = {name: _sampling(section, keys) for name, section in keys.sections().items()}
        signals_used(keys, samplings.values())
        for name in {name for each in samplings.values() for name in each.signals}:
            if keys.signals[name].delay:  # the models that are fitted bring their own
                del data["signals"][name]["delay"]
        checked = {entry.model for entry in read_detectors(keys, sections).values()}
        for name in (name for name in sections if name not in checked):
            window = _default_window(samplings[name], keys.sections()[name])
            _add_detector(data["detectors"], None if short_form else name, window)
        detectors = read_detectors(read_keys(data), sections)
        measured = [name for name, each in keys.signals.items() if each.expression is None]
        check_declared(keys.faults or {}, measured, [*sections, *detectors])
    drafts = {}
    for name, section in keys.sections().items():
        signals = samplings[name].signals
        undelayed = {key: dataclasses.replace(each, delay=0.0) for key, each in signals.items()}
        drafts[name] = ModelDraft(
            **vars(dataclasses.replace(samplings[name], signals=undelayed)),
            data=data,
            origin=origin,
            name=name,
            section=section,
            detectors={key: entry for key, entry in detectors.items() if entry.model == name},
            delays={key: signal.delay for key, signal in signals.items() if signal.delay},
        )
    return drafts


def _add_detector(detectors: dict[str, Any], model: str | None, window: int) -> None:
    """Add the default detector, named after its model if that has a name."""
    name, entry = model or "bias", {"type": DEFAULT_DETECTOR} | ({"model": model} if model else {})
    while name in ("inputs", *detectors):
        name += "_bias"
    detectors[name] = entry | {"window": window}


def _sampling(section: ModelSection, keys: MonitorKeys) -> Sampling:
    """Return how a model takes its signals, which needs none of its numbers."""
    given = dict(section.plugin_keys)
    if section.plugin.identification() == "regression":
        own = {key: given[key] for key in given.keys() & {"output", "inputs"}}
        relation = read_settings(RelationSettings, own | {"noise": 1.0}, section.where)
        return section.sampling((relation.output,), relation.inputs, ())
    named = {key: given.pop(key) for key in ("inputs", "outputs") if key in given}
    roles = read_settings(ModelSettings, named, section.where)
    if not roles.outputs:
        raise InputError(f"{section.where}.outputs is empty. Name at least one sensor.")
    words = list(_words([value for key, value in given.items() if key != "type"]))
    with suppress(InputError):  # a complete model may follow signals that no key names
        words += read_model(section).schedule
    schedule = tuple(dict.fromkeys(word for word in words if word in keys.signals))
    return section.sampling(roles.outputs, roles.inputs, schedule)


def _words(value: object) -> Iterator[str]:
    """Yield the text in a setting, however deep in lists and maps."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, (list, dict)):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _words(item)


def _entries(data: object, where: str) -> dict[str, dict[str, Any]]:
    return {n: read_mapping(each, f"{where}.{n}") for n, each in read_mapping(data, where).items()}


def relation_window(period: float) -> int:
    """Return the samples in a relation's window: a second's worth, and at least ten."""
    return min(max(round(1 / period), 10), 500)


def _default_window(sampling: Sampling, section: ModelSection) -> int:
    window = relation_window(sampling.timing.period)
    return window if section.plugin.identification() == "regression" else max(window, 20)


def _offset(value: float) -> float:
    """Round an offset. A large one, such as a latitude, needs more digits to resolve the noise."""
    return float(rounded(float(value), 10 if abs(value) > 10 else 6))
