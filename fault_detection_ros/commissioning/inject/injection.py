"""Putting one of the plants' faults into the raw values of recorded signals."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fault_detection_ros.commissioning.inject.target import Target
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.errors import InputError
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.monitor.file import MonitorFile
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.editing import Edited, SignalEdit
from fault_detection_ros.recordings.labels.labels import Label
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.tables.copy import CsvCopier, LongCopier
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.recordings.ulog.recording import UlogRecording
from fault_detection_ros.signals.signal import NANOSECONDS, Signal
from fault_detection_ros.signals.timeline import DISORDER


class Injection:
    """An `Edit` that applies a fault in the signal's unit, and so through `scale` and `offset`."""

    def __init__(self, fault: Fault, signal: Signal, random: np.random.Generator) -> None:
        self._injector = Injector(fault, random)
        self._scale, self._offset = signal.scale, signal.offset
        # A float cannot hold the counts at which a wider counter rolls over.
        self._modulus = 2.0**signal.bits if signal.bits and signal.bits <= 53 else 0.0
        self._count: float | None = None
        self._least = 0.0

    @property
    def active(self) -> bool:
        """Whether the fault has begun and not ended."""
        return self._injector.began is not None and self._injector.ended is None

    def __call__(self, seconds: float, raw: float) -> float:
        value = self._scale * self._unrolled(raw) + self._offset
        faulty = self._injector.apply(seconds, value)
        if faulty == value:  # converting back might round
            return raw
        if math.isinf(result := (faulty - self._offset) / self._scale):
            raise InputError("the fault makes the signal overflow. Choose a smaller --size.")
        return (result - self._least) % self._modulus + self._least if self._modulus else result

    def _unrolled(self, raw: float) -> float:
        """Return a counter's reading as the monitor sees it, and note if the counter is signed."""
        if not self._modulus:
            return raw
        if raw < 0:
            self._least = -self._modulus / 2
        if self._count is not None:
            raw += self._modulus * round((self._count - raw) / self._modulus)
        self._count = raw
        return raw


def copy_with_fault(
    source: Path,
    draft: Path,
    target: Target,
    fault: Fault,
    seed: int,
    msg_paths: Sequence[Path],
    progress: Progress,
) -> dict[str, Edited]:
    """Write a copy of a bag or a table with the fault in each signal. Return the outcomes."""
    name, time_column, random = (
        source.resolve().name,
        target.time_column,
        np.random.default_rng(seed),
    )

    def edits_of(signals: Mapping[str, Signal]) -> list[SignalEdit]:
        return [SignalEdit(n, each, Injection(fault, each, random)) for n, each in signals.items()]

    with open_recording(source, time_column=time_column, msg_paths=msg_paths) as recording:
        layout = recording.layout if isinstance(recording, CsvRecording) else None
        if isinstance(recording, UlogRecording):
            raise InputError(
                f"{name} is a PX4 log, which inject cannot copy. Export the topic with ulog2csv, "
                "and inject into that with --time-column timestamp --time-unit us."
            )
    with ExitStack() as stack:
        if layout:
            recording = (LongCopier if layout.is_long else CsvCopier)(source, name, layout)
            progress.begin(name, lambda: recording.progress)
            edits = edits_of(_in_table(recording, target))
            outcomes = recording.copy(draft, edits)
        else:
            with bag_libraries():
                from fault_detection_ros.recordings.bags.copy import BagCopier, Clock

            edits = edits_of(_in_bag(name, target))
            clocks: list[Clock | None] = [None] * len(edits)
            if monitor := target.monitor:
                clocks = [Clock(*_time_keepers(monitor, each.name)) for each in edits]
                if fault.kind == "dropout" and not target.topic:
                    progress.warnings += _bystanders(monitor, target.signals)
            recording = BagCopier(source, name, msg_paths, stack)
            progress.begin(name, lambda: recording.progress)
            outcomes = recording.copy(draft, edits, clocks, target.topic)
    progress.warnings += (f"{name}: {warning}" for warning in recording.warnings)
    edited = {each.name: outcome for each, outcome in zip(edits, outcomes, strict=True)}
    # Some columns of a topic never vary, and freezing those is no fault.
    changed = {each: outcome for each, outcome in edited.items() if outcome.changed}
    return changed if target.topic and changed else edited


def _in_table(table: CsvCopier, target: Target) -> Mapping[str, Signal]:
    if target.topic is None or any(each.topic for each in target.signals.values()):
        return target.signals
    if target.signals or not (columns := table.columns_of(target.topic)):
        raise InputError(
            f"{table.name} is a table. Name its columns with --signal and no --topic, or give "
            f"a --monitor that has signals on {target.topic}."
        )
    return dict.fromkeys(columns, Signal())


def _in_bag(bag: str, target: Target) -> Mapping[str, Signal]:
    if target.topic:
        return target.signals or {target.topic: Signal()}
    names: dict[str, str] = {}
    for name, signal in target.signals.items():
        if signal.topic is None:
            raise InputError(
                f"{bag} is a bag, and {name} has no topic. Give --topic and --field, "
                "or a --monitor that has them."
            )
        other = names.setdefault(repr((signal.topic, signal.field, signal.where)), name)
        if other != name:
            raise InputError(f"{other} and {name} are one field. Choose one of them.")
    return target.signals


def _time_keepers(monitor: MonitorFile, name: str) -> tuple[list[Signal], float]:
    """Each model keeps time by its own sensors, so go by one that will see the fault."""
    model = max(
        monitor.models.values(), key=lambda each: (name in each.sensors, name in each.signals)
    )
    return [model.signals[each] for each in model.sensors], model.timing.max_gap


def _bystanders(monitor: MonitorFile, chosen: Mapping[str, Signal]) -> list[str]:
    warnings = []
    for topic in dict.fromkeys(signal.topic for signal in chosen.values()):
        others = [
            name
            for name, each in {**monitor.signals, **monitor.unmodelled}.items()
            if each.topic == topic
            and name not in chosen
            and any(_may_share_messages(each, one) for one in chosen.values())
        ]
        if others:
            warnings.append(
                f"a dropout removes whole messages, and {topic} also has {', '.join(others)}"
            )
    return warnings


def _may_share_messages(first: Signal, second: Signal) -> bool:
    other = second.where or {}
    agree = all(other.get(path, value) == value for path, value in (first.where or {}).items())
    return first.topic == second.topic and agree


def fault_label(source: Path, fault: Fault, edited: Edited) -> Label:
    """Return the label of the fault in a copy, or refuse a fault that left no trace."""
    if edited.first_seconds is None:
        raise InputError(f"{source} has no numbers for {fault.signal}")
    if edited.start is None:
        raise InputError(
            f"the fault falls on no sample: {fault.signal} runs from {edited.first_seconds:g} to "
            f"{edited.last_seconds:g} s after the start of {source}. Move or lengthen it."
        )
    if not edited.changed:
        raise InputError(
            f"this {fault.kind} changes no value of {fault.signal}, so there is no fault to label. "
            "Choose another --size or time. A field of integers is rounded."
        )
    if edited.end is not None and edited.end < edited.start - DISORDER:
        raise InputError(
            f"the clock of {source} is set back during the fault, which would end before it "
            "starts, so no label can describe it. Move or shorten it."
        )
    start = edited.start / NANOSECONDS
    # Stamps may repeat, and a label must end after it starts.
    end = None if edited.end is None else max(edited.end / NANOSECONDS, start + 1e-6)
    return Label("", fault.signal, start, end).of_kind(fault.kind)
