"""The monitor file that `fit` starts from, which may lack all but signals, inputs and outputs."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.models.model import Model, ModelSettings
from fault_detection_ros.monitor.file import MonitorFile, parse_monitor
from fault_detection_ros.plugins import available, read_plugin
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.settings import read_mapping, read_settings
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import NANOSECONDS
from fault_detection_ros.signals.timing import Timing
from fault_detection_ros.yaml_file import read_yaml, require_version

_ORDER = ("version", "name", "rate", "time_column", "signals", "active", "model", "detectors")
_RATE_READINGS = 20_000
# A steady stream's gaps average this close to a whole number of periods. Chance gives 0.25.
_JITTER = 0.15


@dataclass(frozen=True)
class Draft:
    """A monitor file's data with its gaps filled, but for the model.

    `stand_in` is the same monitor with a trivial model, which is enough to align and convert
    signals. Its `schedule` is every signal that the real model may be scheduled on.
    """

    data: Mapping[str, Any]
    stand_in: MonitorFile
    schedule: tuple[str, ...]
    #: Those of the file as given. They are left out of `data`.
    delays: Mapping[str, float]
    #: If set, a linear model is to be the best one-step predictor with this many states.
    predictor_states: int | None = None

    @property
    def origin(self) -> str:
        """Names the file in errors."""
        return self.stand_in.origin

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of the commands."""
        return self.stand_in.model.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the sensors."""
        return self.stand_in.model.outputs

    @property
    def timing(self) -> Timing:
        """The period, and the limits of alignment."""
        return self.stand_in.timing

    @property
    def wiring(self) -> Sampling:
        """What alignment needs."""
        return self.stand_in.models["model"]

    @property
    def window(self) -> int:
        """The samples over which a bias is to stand out: a detector's window, or about a second."""
        given = (entry.get("window") for entry in self.data["detectors"].values())
        return next((n for n in given if isinstance(n, int) and n > 0), default_window(self.timing))


def default_window(timing: Timing) -> int:
    """Return the window of the detector that a file without one gets."""
    return int(np.clip(round(1 / timing.period), 20, 500))


def read_draft_data(path: Path) -> dict[str, Any]:
    """Read the file, with no check yet but that it is a monitor file."""
    with prefixed(f"{path}: "):
        data = read_yaml(path)
        require_version({"version": 1} | data if isinstance(data, dict) else data, "monitor")
        return read_mapping(data, "the file")


def complete_draft(given: Mapping[str, Any], origin: str, rate: float | None = None) -> Draft:
    """Validate all that is there. `rate` is used if the file has none."""
    data: dict[str, Any] = {"version": 1, "rate": rate or 1.0, **copy.deepcopy(dict(given))}
    with prefixed(f"{origin}: "):
        model = data["model"] = {"type": "linear", **read_mapping(data.get("model"), "model")}
        roles: dict[str, Any] = {key: model[key] for key in ("inputs", "outputs") if key in model}
        outputs = len(read_settings(ModelSettings, roles, "model").outputs)
        signals = read_mapping(data.get("signals"), "signals")
        data["signals"] = signals = {n: read_mapping(s, f"signals.{n}") for n, s in signals.items()}
        entries = read_mapping(data.get("detectors"), "detectors").items()
        data["detectors"] = {n: read_mapping(entry, f"detectors.{n}") for n, entry in entries}
        if model["type"] not in tuple(available("models")):
            read_plugin("models", Model, model, "model")  # for its message

    own = [value for key, value in model.items() if key not in ("type", *roles)]
    named = [*_words(own), *_built_schedule(data, origin)]
    schedule = tuple(dict.fromkeys(name for name in named if name in signals))
    trivial: dict[str, Any] = {
        "type": "linear",
        **roles,
        "A": [[0]],
        "C": [[0]] * outputs,
        "Q": [1],
    }
    trivial |= {
        "R": [1] * outputs,
        "B": [[0] * len(roles["inputs"])] if roles.get("inputs") else None,
    }
    # A signal is kept, and must not be silent, if a condition names it.
    active = data.get("active") or {}
    if isinstance(active, dict):
        active = {name: {"above": -1e149} for name in schedule} | active
    detectors = data["detectors"] or {"any": {"type": "kalman_window"}}
    changes = {"model": trivial, "active": active, "detectors": detectors}
    given_signals = parse_monitor(data | changes, origin).signals
    delays = {name: signal.delay for name, signal in given_signals.items() if signal.delay}
    for name in delays:  # the model that is fitted brings its own
        del signals[name]["delay"]
    stand_in = parse_monitor(data | changes, origin)
    if not data["detectors"]:
        window = default_window(stand_in.timing)
        data["detectors"] = {"bias": {"type": "kalman_window", "window": window}}
    ordered = {key: data[key] for key in _ORDER if key in data} | data
    return Draft(ordered, stand_in, schedule, delays)


def _words(value: object) -> Iterator[str]:
    """Yield the text in a setting, however deep in lists and maps."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, (list, dict)):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _words(item)


def _built_schedule(data: Mapping[str, Any], origin: str) -> tuple[str, ...]:
    """Return the schedule of a complete model, whose plugin may name signals that no key does."""
    try:
        detectors = {"any": {"type": "kalman_window"}}
        return parse_monitor({**data, "detectors": detectors}, origin).model.schedule
    except InputError:
        return ()


def measure_rate(draft: Draft, recording: Recording) -> float:
    """Return the rate of the slowest sensor, so that every sample has every reading."""
    sources, readings = recording.read(draft.wiring.signals)
    times: list[list[int]] = [[] for _ in sources]
    for number, reading in enumerate(readings):
        if np.isfinite(reading.values).any():
            stamp = None if sources[reading.source].by_arrival else reading.stamp
            times[reading.source].append(stamp or reading.arrival)
        if number > _RATE_READINGS:
            break
    periods = []
    for source, stamps in zip(sources, times, strict=True):
        gaps = np.diff(stamps) / NANOSECONDS
        if set(source.signals) & set(draft.outputs) and (gaps > 0).any():
            periods.append(_period(gaps[gaps != 0]))
    if not periods:
        raise InputError(f"{recording.name} has too few readings to tell their rate")
    rate = 1 / float(max(periods))
    nominal = float(f"{rate:.2g}")
    return nominal if abs(nominal / rate - 1) < 0.005 else float(f"{rate:.4g}")


def _period(gaps: Vector) -> float:
    """Return the period of a steady stream, which may lose some messages, or else the mean gap."""
    usual = np.median(gaps[gaps > 0])
    steady = gaps[(gaps > 0) & (gaps < 1.8 * usual)].mean()
    # Outages and jumps of the clock are left out. A message out of order cancels its own gaps.
    gaps = gaps[np.abs(gaps) <= max(1.0, 10 * usual)]
    jitter = np.abs(gaps / steady - np.round(gaps / steady)).mean()
    if (jitter < _JITTER and 0.9 < gaps.mean() / steady < 1.5) or gaps.mean() <= 0:
        return float(steady)
    return float(gaps.mean())
