"""Finding the signals that are to get a fault."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
    """What gets a fault.

    Attributes:
        signals: By the names that their labels get.
        time_column: That of a table that has them.
        topic: Set if the fault is one of a whole topic. `signals` are then those known to be on it.
        monitor: Their monitor file, if it is complete.
    """

    signals: Mapping[str, Signal]
    time_column: TimeColumn
    topic: str | None = None
    monitor: MonitorFile | None = None


def read_target(
    path: Path, names: Sequence[str], topic: str | None, time_column: TimeColumn
) -> Target:
    """Return some signals of a monitor file, or all of its signals on a topic.

    A `time_column` that is given replaces the file's.
    """
    with prefixed(f"{path}: "):
        data = read_yaml(path)
        require_version(data, "monitor")
        assert isinstance(data, Mapping)
        known = read_mapping(data.get("signals"), "signals")
        signals = {}
        for name in known if topic else names or [""]:
            if name not in known:
                problem = f"there is no signal {name}" if name else "choose a signal with --signal"
                raise InputError(f"{problem}. {suggest(name, known)}")
            signal = read_settings(Signal, known[name], f"signals.{name}")
            if signal.expression and not topic:
                raise InputError(
                    f"signals.{name} is derived, so no recording holds it. "
                    f"Put the fault into {' or '.join(signal.operands)}."
                )
            if not topic or _may_be_same(signal.topic, topic):
                signals[name] = signal
        target = Target(signals, time_column.otherwise(TimeColumn.read(data)), topic)
    with suppress(InputError):  # one that is still to be fitted names the signal just as well
        return target._replace(monitor=read_monitor_file(path))
    return target


def _may_be_same(first: str | None, second: str) -> bool:
    """Say whether two names can mean one topic, as a relative one may lie in any namespace."""
    return first is not None and any(
        a == b or (not b.startswith("/") and f"/{a}".endswith(f"/{b}"))
        for a, b in ((first, second), (second, first))
    )
