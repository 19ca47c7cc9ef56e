"""Copy a recording with a fault added to one signal, and label it. Needs no ROS."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import get_args, get_type_hints

from fault_detection_ros.cli.common import (
    add_msg_path_option,
    add_time_options,
    progress,
    read_time_column,
    seconds,
    warn,
)
from fault_detection_ros.commissioning.inject.injection import (
    Injection,
    copy_with_fault,
    fault_label,
)
from fault_detection_ros.commissioning.inject.outputs import labelled_copy
from fault_detection_ros.commissioning.inject.target import Target, read_target
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.settings import read_settings
from fault_detection_ros.signals.signal import Signal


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
    add_time_options(parser)
    add_msg_path_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Write the copy and its labels, or neither."""
    target = _read_target(arguments)
    fault = _read_fault(arguments, target.name)
    source, output = arguments.recording, arguments.output
    source = source.parent if source.name == "metadata.yaml" and source.exists() else source
    monitors = [arguments.monitor] if arguments.monitor else []
    edit = Injection(fault, target.signal, arguments.seed)
    with labelled_copy(source, output, arguments.labels, monitors) as (draft, labels, place):
        with progress(source.name) as bar:
            edited = copy_with_fault(source, draft, target, edit, arguments.msg_path, bar)
        labels.append(added := fault_label(source, fault, edited))
    if edited.clipped:
        warn(f"{count(edited.clipped, 'value')} did not fit the field's type, and saturated")
    end = "the end" if added.end is None else f"{added.end:.3f}"
    verb = "removed" if fault.kind == "dropout" else "changed"
    print(
        f"{output}: {fault.kind} on {fault.signal} from {added.start:.3f} to {end}, "
        f"{count(edited.changed, 'value')} {verb}, listed in {place}"
    )
    return 0


def _read_target(arguments: argparse.Namespace) -> Target:
    if arguments.monitor is None:
        if not (name := arguments.signal or arguments.field):
            raise InputError("name the signal with --signal, or with --topic and --field")
        signal = Signal(topic=arguments.topic, field=arguments.field)
        return Target(name, signal, read_time_column(arguments))
    if arguments.topic or arguments.field:
        raise InputError("--monitor says where the signal is. Remove --topic and --field.")
    return read_target(arguments.monitor, arguments.signal or "", read_time_column(arguments))


def _read_fault(arguments: argparse.Namespace, signal: str) -> Fault:
    end = arguments.until if arguments.duration is None else arguments.at + arguments.duration
    if end is not None and end <= arguments.at:
        raise InputError(
            "the fault must end after --at. --until too counts from the recording's start."
        )
    if arguments.seed < 0:
        raise InputError("--seed must be 0 or more")
    keys = {key: getattr(arguments, key) for key in ("kind", "size", "frequency")}
    with prefixed("--"):
        return read_settings(Fault, keys | {"signal": signal, "start": arguments.at, "end": end})
