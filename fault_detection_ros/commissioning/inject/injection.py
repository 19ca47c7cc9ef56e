"""Putting one of the plants' faults into the raw values of a recorded signal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from fault_detection_ros.commissioning.inject.target import Target
from fault_detection_ros.commissioning.progress import Progress
from fault_detection_ros.errors import InputError
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.editing import Edited
from fault_detection_ros.recordings.labels.labels import Label
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.tables.copy import CsvCopier, LongCopier
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.recordings.ulog.recording import UlogRecording
from fault_detection_ros.signals.signal import NANOSECONDS, Signal


class Injection:
    """An `Edit` that applies a fault in the signal's unit, and so through `scale` and `offset`."""

    def __init__(self, fault: Fault, signal: Signal, seed: int) -> None:
        self.fault = fault
        self._injector = Injector(fault, np.random.default_rng(seed))
        self._scale, self._offset = signal.scale, signal.offset

    @property
    def active(self) -> bool:
        """Whether the fault has begun and not ended."""
        return self._injector.began is not None and self._injector.ended is None

    def __call__(self, seconds: float, raw: float) -> float:
        value = self._scale * raw + self._offset
        faulty = self._injector.apply(seconds, value)
        if faulty == value:  # converting back might round
            return raw
        if math.isinf(result := (faulty - self._offset) / self._scale):
            raise InputError("the fault makes the signal overflow. Choose a smaller --size.")
        return result


def copy_with_fault(
    source: Path,
    draft: Path,
    target: Target,
    edit: Injection,
    msg_paths: Sequence[Path],
    progress: Progress,
) -> Edited:
    """Write a copy of a bag or a table, with the target edited."""
    name, (signal_name, signal, time_column, monitor) = source.resolve().name, target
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
            edited = recording.copy(draft, signal_name, signal, edit)
        else:
            with bag_libraries():
                from fault_detection_ros.recordings.bags.copy import BagCopier, Clock

            if signal.topic is None:
                raise InputError(
                    f"{name} is a bag, and {signal_name} has no topic. Give --topic and --field, "
                    "or a --monitor that has them."
                )
            clock = None
            if monitor:
                # Each model keeps time by its own sensors, so go by one that will see the fault.
                model = max(
                    monitor.models.values(),
                    key=lambda each: (signal_name in each.sensors, signal_name in each.signals),
                )
                clock = Clock([model.signals[each] for each in model.sensors], model.timing.max_gap)
                shared = [n for n, other in monitor.signals.items() if other.topic == signal.topic]
                others = ", ".join(each for each in shared if each != signal_name)
                if others and edit.fault.kind == "dropout":
                    progress.warnings.append(
                        f"a dropout removes whole messages, and {signal.topic} also has {others}"
                    )
            recording = BagCopier(source, name, msg_paths, stack)
            progress.begin(name, lambda: recording.progress)
            edited = recording.copy(draft, signal_name, signal, edit, clock)
    progress.warnings += (f"{name}: {warning}" for warning in recording.warnings)
    return edited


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
    start = edited.start / NANOSECONDS
    # Stamps may repeat, and a label must end after it starts.
    end = None if edited.end is None else max(edited.end / NANOSECONDS, start + 1e-6)
    return Label("", fault.signal, start, end)
