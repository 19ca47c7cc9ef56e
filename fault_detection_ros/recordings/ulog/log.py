"""Loading a ULog file with `pyulog`, which holds it in memory and keeps quiet about damage."""

from __future__ import annotations

import io
from collections import defaultdict
from collections.abc import Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError, describe_error
from fault_detection_ros.limits import ULOG_BYTES

_MAGIC = b"ULog\x01\x12\x35"
_MESSAGE_HEADER_BYTES = 3


class Instance(NamedTuple):
    """One instance of a uORB topic: its timestamps in microseconds, and its numeric fields."""

    topic: str
    number: int
    timestamps: Array
    fields: Mapping[str, Array]


class Log(NamedTuple):
    """What a file holds. `start` is in microseconds, and `dropouts` are in milliseconds."""

    instances: list[Instance]
    start: int
    dropouts: list[int]
    damage: str | None


class _File(io.BufferedReader):
    """Knows whether the last read met the end of the file just where a message would begin."""

    ended_between_messages = False

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self.ended_between_messages = not data and size == _MESSAGE_HEADER_BYTES
        return data


def is_ulog(path: Path) -> bool:
    """Say whether a file begins as a ULog file does."""
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def load_log(path: Path) -> Log:
    """Return all that can be read, or raise an `InputError` that lacks only the file's name."""
    try:
        from pyulog import ULog
    except ImportError:
        raise InputError(
            "is a PX4 log, which needs the Python package pyulog. Run: pip install pyulog"
        ) from None
    if (size := path.stat().st_size) > ULOG_BYTES:
        raise InputError(
            f"has {size} bytes, and the limit for a PX4 log is {ULOG_BYTES}. "
            "Export the topics that you need with ulog2csv."
        )
    # pyulog prints its complaints, which would spoil a command's JSON.
    with _File(io.FileIO(path)) as file, redirect_stdout(io.StringIO()):
        try:
            log = ULog(file)
        except Exception as error:  # noqa: BLE001 (damage shows as any kind)
            raise InputError(
                f"is a PX4 log that pyulog cannot read ({describe_error(error)}). "
                "Download it from the vehicle again."
            ) from None
    damage = None
    if log.file_corruption:
        damage = "the log is damaged, and what could not be read is left out"
    elif not file.ended_between_messages:
        damage = "the log is cut short, and is read up to the cut"
    dropouts = [dropout.duration for dropout in log.dropouts]
    return Log(_instances(log.data_list), log.start_timestamp, dropouts, damage)


def _instances(data_list: list[Any]) -> list[Instance]:
    subscriptions = defaultdict(list)  # a logger may subscribe to one instance again
    for data in data_list:
        subscriptions[data.name, data.multi_id].append(data)
    instances = []
    for key, parts in sorted(subscriptions.items()):
        fields = {}
        for field in parts[0].field_data:
            name = field.field_name
            if field.type_str != "char" and "_padding" not in name:
                arrays = [part.data[name] for part in parts]
                fields[name] = np.concatenate(arrays) if len(arrays) > 1 else arrays[0]
        if "timestamp" in fields:
            instances.append(Instance(*key, fields.pop("timestamp"), fields))
    return instances
