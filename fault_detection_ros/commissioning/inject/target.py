"""Finding the signal that is to get a fault."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError, prefixed, suggest
from fault_detection_ros.monitor.file import MonitorFile, read_monitor_file
from fault_detection_ros.settings import read_mapping, read_settings
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.time_column import TimeColumn
from fault_detection_ros.yaml_file import read_yaml, require_version


class Target(NamedTuple):
    """A signal, the time column of a table that has it, and its monitor file if complete."""

    name: str
    signal: Signal
    time_column: TimeColumn
    monitor: MonitorFile | None = None


def read_target(path: Path, name: str, time_column: TimeColumn) -> Target:
    """Return a signal of a monitor file. A `time_column` that is given replaces the file's."""
    with prefixed(f"{path}: "):
        data = read_yaml(path)
        require_version(data, "monitor")
        assert isinstance(data, Mapping)
        signals = read_mapping(data.get("signals"), "signals")
        if name not in signals:
            problem = f"there is no signal {name}" if name else "choose a signal with --signal"
            raise InputError(f"{problem}. {suggest(name, signals)}")
        signal = read_settings(Signal, signals[name], f"signals.{name}")
        if signal.operands:
            raise InputError(
                f"signals.{name} is derived, so no recording holds it. "
                f"Put the fault into {' or '.join(signal.operands)}."
            )
        target = Target(name, signal, time_column.otherwise(TimeColumn.read(data)))
    with suppress(InputError):  # one that is still to be fitted names the signal just as well
        return target._replace(monitor=read_monitor_file(path))
    return target
