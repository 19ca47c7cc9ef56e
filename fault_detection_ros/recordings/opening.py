"""Opening a recording as whatever its content says it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.recordings.bags.files import is_named_as_storage, storage_format
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.recordings.tables.layout import find_layout
from fault_detection_ros.recordings.tables.long_form import LongTable
from fault_detection_ros.recordings.tables.recording import CsvRecording
from fault_detection_ros.recordings.ulog.log import is_ulog
from fault_detection_ros.recordings.ulog.recording import UlogRecording
from fault_detection_ros.signals.time_column import TimeColumn


class ReadOptions(NamedTuple):
    """The seconds of each recording to read, and the `.msg` files for types that a bag lacks."""

    start: float | None = None
    end: float | None = None
    msg_paths: Sequence[Path] = ()


@contextmanager
def open_recording(
    path: Path, *, time_column: TimeColumn | str | None = None, msg_paths: Sequence[Path] = ()
) -> Iterator[Recording]:
    """Open a rosbag2 folder, a bare storage file, a ROS 1 bag, a PX4 log or a CSV file.

    None is altered. `time_column` is for CSV, and may be just a name. `msg_paths` are `.msg` files,
    or folders of them, for bags.
    """
    if not isinstance(time_column, TimeColumn):
        time_column = TimeColumn(time_column)
    with ExitStack() as stack:
        try:
            recording = _open(path, time_column, msg_paths, stack)
        except OSError as error:
            place = error.filename or path
            raise InputError(f"cannot read {place}: {error.strerror or error}") from None
        yield recording


def _open(
    path: Path, time_column: TimeColumn, msg_paths: Sequence[Path], stack: ExitStack
) -> Recording:
    name = path.resolve().name if path.name in ("", "..") else path.name
    if not path.exists():
        raise InputError(f"{path} does not exist. Name a bag or a CSV file.")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the recording to a file first.")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty: nothing was recorded in it.")
        if is_ulog(path):
            return UlogRecording(path, name)
        if storage_format(path) is None:
            try:
                with prefixed(f"{name} "):
                    layout = find_layout(path, time_column)
                return (LongTable if layout.is_long else CsvRecording)(path, name, layout)
            except InputError:
                if not is_named_as_storage(path):
                    raise
    with bag_libraries():
        from fault_detection_ros.recordings.bags.recording import BagRecording

    return BagRecording(path, name, msg_paths, stack)
