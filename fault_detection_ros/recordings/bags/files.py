"""Finding the storage files of a bag, and opening each as what its content says it is."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Literal

from fault_detection_ros.errors import InputError, count
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.recordings.bags.metadata import parse_metadata, read_metadata
from fault_detection_ros.recordings.bags.storage.storage import ZSTD_MAGIC, Storage
from fault_detection_ros.recordings.recording import Recording

Format = Literal["mcap", "sqlite3", "ros1", "zstd"]

_MAGIC: dict[bytes, Format] = {
    b"\x89MCAP": "mcap",
    b"SQLite format 3\0": "sqlite3",
    b"#ROSBAG V": "ros1",
    ZSTD_MAGIC: "zstd",
}
_STORAGE_NAME = re.compile(r"(.*?)(?:_(\d+))?(\.(?:mcap|db3|bag))?(?:\.zstd?)?", re.DOTALL)


def storage_format(path: Path) -> Format | None:
    """Tell a storage file's format from its first bytes."""
    with path.open("rb") as file:
        head = file.read(16)
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)


def is_named_as_storage(path: Path) -> bool:
    """Say whether the name alone promises a storage file."""
    return bool(_split_name(path.name)[2])


def find_storage_files(folder: Path, recording: Recording) -> list[Path]:
    """Return a bag's files in recorded order. `metadata.yaml` is no more than a hint."""
    series: dict[str, dict[int, Path]] = {}
    # After playing a compressed bag, ROS leaves each file unpacked too. That one sorts first.
    for path in sorted(folder.iterdir()):
        hidden = path.name.startswith(".")
        if path.is_file() and not hidden and (is_named_as_storage(path) or storage_format(path)):
            stem, number, suffix = _split_name(path.name)
            key = f"{stem}{'' if number is None else '_*'}{suffix}"
            series.setdefault(key, {}).setdefault(number or 0, path)
    if not series:
        raise InputError(_explain_no_bag(folder))

    listed = _listed_files(folder)
    names = {_split_name(name) for name in listed}
    chosen = [
        parts
        for parts in series.values()
        if len(series) == 1 or any(_split_name(path.name) in names for path in parts.values())
    ]
    if not chosen:
        raise InputError(
            f"{folder} holds several recordings ({', '.join(list(series)[:6])}). Name one file, "
            "or give each recording its own folder."
        )
    for key, parts in series.items():
        if parts not in chosen:
            recording.warn(f"{key} is not listed in metadata.yaml and was left out")

    files = [parts[number] for parts in chosen for number in sorted(parts)]
    gaps = sum(max(parts) - min(parts) + 1 - len(parts) for parts in chosen)
    # Files that are numbered by date or by time, and not in sequence, have no gaps to find.
    missing = max(gaps if gaps <= len(files) else 0, len(names) - len(files))
    if missing > 0:
        recording.report_loss(f"the folder lacks {count(missing, 'file')} of this split bag")
    return files


class StorageOpener:
    """Opens storage files. They, and any temporary copies, last as long as `stack`."""

    def __init__(self, stack: ExitStack, report_loss: Callable[[str], None]) -> None:
        self._stack = stack
        self._report_loss = report_loss

    def __call__(self, path: Path) -> Storage | None:
        """Open one file, or return None if it is no storage file."""
        name, kind = path.name, storage_format(path)
        if kind == "zstd":
            path = self._unpack(path)
            kind = storage_format(path)
        storage: Storage
        with bag_libraries():
            if kind == "mcap":
                from fault_detection_ros.recordings.bags.storage.mcap import McapStorage

                storage = McapStorage(path, name, self._report_loss)
            elif kind == "sqlite3":
                from fault_detection_ros.recordings.bags.storage import sqlite as sqlite_storage

                path = sqlite_storage.with_log_applied(path.resolve(), self._scratch)
                storage = sqlite_storage.SqliteStorage(path, name, self._report_loss)
            elif kind == "ros1":
                from fault_detection_ros.recordings.bags.storage.ros1 import Ros1Storage

                storage = Ros1Storage(path, name, self._report_loss)
            else:
                return None
        return self._stack.enter_context(closing(storage))

    def _scratch(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="fault-detection-")
        return Path(self._stack.enter_context(folder))

    def _unpack(self, path: Path) -> Path:
        with bag_libraries():
            import zstandard

        copy = self._scratch() / "unpacked"
        with path.open("rb") as source:
            try:
                with copy.open("wb") as target:
                    zstandard.ZstdDecompressor().copy_stream(source, target)
            except zstandard.ZstdError:
                self._report_loss(f"{path.name} is damaged, and was unpacked only up to there")
            except OSError as error:
                raise InputError(
                    f"cannot unpack {path} into {tempfile.gettempdir()}: {error.strerror}. "
                    "Set TMPDIR to a folder with room for the whole bag."
                ) from None
        return copy


def _split_name(name: str) -> tuple[str, int | None, str]:
    """Split `run_3.db3.zstd` into `run`, 3 and `.db3`."""
    match = _STORAGE_NAME.fullmatch(name)
    assert match is not None, "every part of the pattern is optional"
    return match[1], int(match[2]) if match[2] else None, match[3] or ""


def _listed_files(folder: Path) -> list[str]:
    file = folder / "metadata.yaml"
    if not (file.is_file() and os.access(file, os.R_OK)):
        return []
    metadata = parse_metadata(read_metadata(file))
    try:
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        return [Path(path).name for path in paths] if isinstance(paths, list) else []
    except (LookupError, TypeError):
        return []


def _explain_no_bag(folder: Path) -> str:
    inside = sorted([*folder.glob("*.csv"), *(f.parent for f in folder.glob("*/metadata.yaml"))])
    advice = f"Name a recording in it, such as {inside[0]}" if inside else "Name a bag or CSV file"
    return f"{folder} is not a bag: it holds no mcap or sqlite3 file. {advice}."
