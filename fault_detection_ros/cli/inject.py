"""Copy a recording with a fault added to one signal, and label it. Needs no ROS."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import get_args, get_type_hints

from fault_detection_ros.cli.common import add_msg_path_option, progress, seconds, warn
from fault_detection_ros.commissioning.inject.injection import Injection
from fault_detection_ros.errors import InputError, count, prefixed, suggest
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.editing import Edited
from fault_detection_ros.recordings.labels.labels import Label, read_labels, write_labels
from fault_detection_ros.recordings.labels.rows import listed, with_rows
from fault_detection_ros.recordings.labels.table import COLUMNS, read_label_text
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.output import Kind, whole_file, whole_folder
from fault_detection_ros.recordings.tables.copy import CsvCopier
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.settings import read_mapping, read_settings
from fault_detection_ros.signals.signal import NANOSECONDS, Signal
from fault_detection_ros.yaml_file import read_yaml, require_version

_WRITTEN_TIMES = re.compile(r",-?\d+[.e][-+e\d]+,(-?\d+[.e][-+e\d]+)?$")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add, kinds = parser.add_argument, get_args(get_type_hints(Fault)["kind"])
    add("recording", type=Path, metavar="RECORDING", help="a bag or a CSV file")
    add("-o", "--output", type=Path, required=True, metavar="OUT", help="the copy")
    add("--signal", metavar="NAME", help="a signal of --monitor, a column, or the label's name")
    add("--monitor", type=Path, metavar="FILE", help="the monitor file that defines the signal")
    add("--topic", help="the signal's topic, without --monitor")
    add("--field", help="the signal's field, without --monitor")
    add("--kind", required=True, choices=kinds, metavar="KIND", help=", ".join(kinds))
    add("--size", type=float, metavar="X", help="in the signal's unit; per second for a drift")
    add("--frequency", type=float, metavar="HZ", help="of a sine")
    add("--at", type=seconds, required=True, metavar="SECONDS", help="from the recording's start")
    end = parser.add_mutually_exclusive_group().add_argument
    end("--until", type=seconds, metavar="SECONDS", help="from the recording's start")
    end("--duration", type=seconds, metavar="SECONDS", help="with neither, the fault lasts")
    add("--seed", type=int, default=0, help="of the noise (0)")
    add("--labels", type=Path, metavar="FILE", help="the labels file to make, or to add a row to")
    add("--time-column", metavar="NAME", help="the time in a CSV file, if not the column time")
    add_msg_path_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the copy and its labels, or neither."""
    signal, monitor = _find_signal(arguments)
    fault = _read_fault(arguments)
    source, output = arguments.recording, arguments.output
    source = source.parent if source.name == "metadata.yaml" and source.exists() else source
    folder = source.is_dir()
    inputs = [source, *([arguments.monitor] if arguments.monitor else [])]
    place = arguments.labels or _own_labels(output, folder=folder)
    again = arguments.labels is None and _are_labels_of_a_copy(place, output)
    adding = _check_places(arguments, source, place, folder=folder, again=again)
    # Nothing in a copy tells it from a recording. Only the labels beside it do.
    copy = Kind("an earlier copy with its own labels beside it", lambda _: again)
    labels = _known_faults(source)
    with ExitStack() as stack:
        if folder and place.resolve().parent == output.resolve():
            draft = stack.enter_context(whole_folder(output))
            sheet = draft / place.name
        else:
            sheet = stack.enter_context(whole_file(place, inputs=inputs))
            draft = stack.enter_context(
                whole_folder(output) if folder else whole_file(output, copy, inputs=inputs)
            )
        edited = _copy(source, draft, fault, signal, monitor, arguments)
        added = _label(source, fault, edited)
        name = Path(os.path.relpath(output.resolve(), place.parent.resolve())).as_posix()
        labels = [label._replace(recording=name) for label in (*labels, added)]
        if adding:
            sheet.write_bytes(with_rows(place, labels))
        else:
            write_labels(sheet, labels)
    if edited.clipped:
        warn(f"{count(edited.clipped, 'value')} did not fit the field's type, and saturated")
    end = "the end" if added.end is None else f"{added.end:.3f}"
    verb = "removed" if fault.kind == "dropout" else "changed"
    print(
        f"{output}: {fault.kind} on {fault.signal} from {added.start:.3f} to {end}, "
        f"{count(edited.changed, 'value')} {verb}, listed in {place}"
    )
    return 0


def _find_signal(arguments: argparse.Namespace) -> tuple[Signal, MonitorFile | None]:
    """Return the signal, and the monitor file if it is complete. Settle the options it implies."""
    path, name = arguments.monitor, arguments.signal
    if path is None:
        if not (name or arguments.field):
            raise InputError("name the signal with --signal, or with --topic and --field")
        arguments.signal = name or arguments.field
        return Signal(topic=arguments.topic, field=arguments.field), None
    if arguments.topic or arguments.field:
        raise InputError("--monitor says where the signal is. Remove --topic and --field.")
    with prefixed(f"{path}: "):
        data = read_yaml(path)
        require_version(data, "monitor")
        assert isinstance(data, Mapping)
        signals = read_mapping(data.get("signals"), "signals")
        if name not in signals:
            problem = f"there is no signal {name}" if name else "choose a signal with --signal"
            raise InputError(f"{problem}. {suggest(name or '', signals)}")
        signal = read_settings(Signal, signals[name], f"signals.{name}")
    arguments.time_column = arguments.time_column or str(data.get("time_column") or "") or None
    with suppress(InputError):  # one that is still to be fitted names the signal just as well
        return signal, read_monitor_file(path)
    return signal, None


def _read_fault(arguments: argparse.Namespace) -> Fault:
    end = arguments.until if arguments.duration is None else arguments.at + arguments.duration
    if end is not None and end <= arguments.at:
        raise InputError(
            "the fault must end after --at. --until too counts from the recording's start."
        )
    if arguments.seed < 0:
        raise InputError("--seed must be 0 or more")
    keys = {key: getattr(arguments, key) for key in ("kind", "size", "frequency")}
    with prefixed("--"):
        return read_settings(
            Fault, keys | {"signal": arguments.signal, "start": arguments.at, "end": end}
        )


def _own_labels(recording: Path, *, folder: bool) -> Path:
    return recording / "labels.csv" if folder else recording.parent / f"{recording.stem}.labels.csv"


def _are_labels_of_a_copy(place: Path, output: Path) -> bool:
    """Say whether a file lists faults of `output` alone, in just the form that is written here."""
    if not (place.is_file() and place.stat().st_size and listed(place) == {output.resolve()}):
        return False
    header, *rows = read_label_text(place).removesuffix("\n").split("\n")
    return header == COLUMNS and all(map(_WRITTEN_TIMES.search, rows))


def _check_places(
    arguments: argparse.Namespace, source: Path, place: Path, *, folder: bool, again: bool
) -> bool:
    """Refuse outputs that clash, and say whether the labels are added to a file."""
    output = arguments.output
    if folder and source.resolve() in (output.resolve(), *output.resolve().parents):
        raise InputError(f"cannot write {output} in the input {source}. Choose another place.")
    if place.resolve() == output.resolve():
        raise InputError(f"{output} cannot be both the copy and its labels. Rename one.")
    if not folder and output.exists() and not (output.is_file() or output.is_dir()):
        raise InputError(f"cannot write {output}: it is a pipe or a device. Name a file.")
    if again or not (place.is_file() and place.stat().st_size):
        return False
    if output.resolve() in listed(place):
        raise InputError(
            f"{place} lists {output} already. Rename the copy, or remove it and its rows."
        )
    return True


def _known_faults(source: Path) -> list[Label]:
    """Return the faults that `simulate` or `inject` listed for the input, and so for its copy."""
    own = _own_labels(source, folder=source.is_dir())
    if not (own.is_file() and source.resolve() in listed(own)):
        return []
    same = (each for each in read_labels(own) if each.path.resolve() == source.resolve())
    return [label for each in same for label in each.faults]


def _copy(
    source: Path,
    draft: Path,
    fault: Fault,
    signal: Signal,
    monitor: MonitorFile | None,
    arguments: argparse.Namespace,
) -> Edited:
    edit, name = Injection(fault, signal, arguments.seed), source.resolve().name
    with open_recording(
        source, time_column=arguments.time_column, msg_paths=arguments.msg_path
    ) as recording:
        is_table = isinstance(recording, CsvRecording)
    with ExitStack() as stack:
        if is_table:
            recording = table = CsvCopier(source, name, arguments.time_column)
            with progress(name, lambda: table.progress):
                edited = table.copy(draft, fault.signal, signal, edit)
        else:
            with bag_libraries():
                from fault_detection_ros.recordings.bags.copy import BagCopier, Clock

            if signal.topic is None:
                raise InputError(
                    f"{name} is a bag, and {fault.signal} has no topic. Give --topic and --field, "
                    "or a --monitor that has them."
                )
            clock = None
            if monitor:
                sensors = [monitor.signals[each] for each in monitor.model.outputs]
                clock = Clock(sensors, monitor.timing.max_gap)
                _warn_of_neighbours(fault, signal, monitor)
            recording = bag = BagCopier(source, name, arguments.msg_path, stack)
            with progress(name, lambda: bag.progress):
                edited = bag.copy(draft, fault.signal, signal, edit, clock)
    for warning in recording.warnings:
        warn(f"{name}: {warning}")
    return edited


def _warn_of_neighbours(fault: Fault, signal: Signal, monitor: MonitorFile) -> None:
    shared = [name for name, other in monitor.signals.items() if other.topic == signal.topic]
    if fault.kind == "dropout" and (others := [name for name in shared if name != fault.signal]):
        warn(f"a dropout removes whole messages, and {signal.topic} also has {', '.join(others)}")


def _label(source: Path, fault: Fault, edited: Edited) -> Label:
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
