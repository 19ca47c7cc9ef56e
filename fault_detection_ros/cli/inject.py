"""Copy a recording with a fault added to signals or a topic, and label it. Needs no ROS."""

from __future__ import annotations

import argparse
from dataclasses import replace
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
    add(
        "--signal",
        action="append",
        default=[],
        metavar="NAME",
        help="a signal of --monitor, a column, or the label's name; may be repeated",
    )
    add("--monitor", type=Path, metavar="FILE", help="the monitor file that defines the signal")
    add(
        "--topic",
        action="append",
        default=[],
        help="the topic of --field; with no --field, all of it is stuck or drops out",
    )
    add("--field", action="append", default=[], help="a field, without --monitor; may be repeated")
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
    fault = _read_fault(arguments)
    if target.topic and (fault.kind not in ("stuck", "dropout") or fault.size is not None):
        raise InputError(
            "a whole topic can only be stuck, with no --size, or have a dropout. For any other "
            "fault, name the signal with --field, or with --monitor and --signal and no --topic."
        )
    source, output = arguments.recording, arguments.output
    source = source.parent if source.name == "metadata.yaml" and source.exists() else source
    monitors = [arguments.monitor] if arguments.monitor else []
    with labelled_copy(source, output, arguments.labels, monitors) as (draft, labels, place):
        with progress(source.name) as bar:
            outcomes = copy_with_fault(
                source, draft, target, fault, arguments.seed, arguments.msg_path, bar
            )
        added = [fault_label(source, replace(fault, signal=n), e) for n, e in outcomes.items()]
        labels.extend(added)
    if clipped := sum(edited.clipped for edited in outcomes.values()):
        warn(f"{count(clipped, 'value')} did not fit the field's type, and saturated")
    verb = "removed" if fault.kind == "dropout" else "changed"
    for label, edited in zip(added, outcomes.values(), strict=True):
        end = "the end" if label.end is None else f"{label.end:.3f}"
        print(
            f"{output}: {fault.kind} on {label.fault} from {label.start:.3f} to {end}, "
            f"{count(edited.changed, 'value')} {verb}, listed in {place}"
        )
    return 0


def _read_target(arguments: argparse.Namespace) -> Target:
    names, topics, fields = arguments.signal, arguments.topic, arguments.field
    if len(topics) > 1 and len(topics) != len(fields):
        raise InputError("give one --topic, or one for each --field")
    if len(set(names)) < len(names):
        raise InputError("a --signal is given twice. Remove one.")
    whole = topics[0] if topics and not fields else None
    if arguments.monitor is not None:
        if fields or (topics and names):
            raise InputError("--monitor says where the signal is. Remove --topic and --field.")
        return read_target(arguments.monitor, names, whole, read_time_column(arguments))
    if not (names or fields or whole):
        raise InputError("name the signal with --signal, or with --topic and --field")
    if not fields:
        return Target(dict.fromkeys(names, Signal()), read_time_column(arguments), whole)
    topics = topics if len(topics) > 1 else (topics or [None]) * len(fields)
    if not names:
        shared = len(set(fields)) < len(fields)
        names = [f"{t}/{f}" if shared else f for t, f in zip(topics, fields, strict=True)]
    if len(names) != len(fields):
        raise InputError("--signal names the label of a --field. Give one for each, or none.")
    signals = (Signal(topic=t, field=f) for t, f in zip(topics, fields, strict=True))
    return Target(dict(zip(names, signals, strict=True)), read_time_column(arguments))


def _read_fault(arguments: argparse.Namespace) -> Fault:
    """Return the fault that every signal gets."""
    end = arguments.until if arguments.duration is None else arguments.at + arguments.duration
    if end is not None and end <= arguments.at:
        raise InputError(
            "the fault must end after --at. --until too counts from the recording's start."
        )
    if arguments.seed < 0:
        raise InputError("--seed must be 0 or more")
    keys = {key: getattr(arguments, key) for key in ("kind", "size", "frequency")}
    with prefixed("--"):
        return read_settings(Fault, keys | {"signal": "any", "start": arguments.at, "end": end})
