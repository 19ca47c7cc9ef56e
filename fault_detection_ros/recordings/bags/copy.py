"""Copying a bag with one field edited. Import it under `bag_libraries`."""

from __future__ import annotations

import math
import re
import shutil
import sqlite3
import struct
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

import yaml
import zstandard
from mcap.exceptions import McapError
from rosbags.rosbag1 import ReaderError

from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.recordings.bags.definitions import UndecodableError
from fault_detection_ros.recordings.bags.files import find_storage_files, is_named_as_storage
from fault_detection_ros.recordings.bags.message_patch import patch_message
from fault_detection_ros.recordings.bags.metadata import parse_metadata, read_metadata
from fault_detection_ros.recordings.bags.recording import BagRecording
from fault_detection_ros.recordings.bags.storage.copy import Changes, copy_storage
from fault_detection_ros.recordings.bags.storage.storage import Channel, Stored, absolute_topic
from fault_detection_ros.recordings.bags.topic_reader import TopicReader, find_topic
from fault_detection_ros.recordings.editing import Edit, Edited
from fault_detection_ros.recordings.recording import Span
from fault_detection_ros.signals.fields import header_stamp, parse_field
from fault_detection_ros.signals.signal import NANOSECONDS, Signal, Source

_DAMAGE = (McapError, ReaderError, sqlite3.Error, zstandard.ZstdError, struct.error)
_DAMAGE_IN_MCAP = (KeyError, RuntimeError, ValueError)
_NEARBY = 2 * NANOSECONDS
_NEGLIGIBLE_SKEW = NANOSECONDS // 10


class Clock(NamedTuple):
    """What sets a monitor's time: its sensors in order, and its `max_gap` in seconds."""

    sensors: Sequence[Signal]
    max_gap: float


class BagCopier(BagRecording):
    """A bag that can write an edited copy of itself."""

    def __init__(self, path: Path, name: str, msg_paths: Sequence[Path], stack: ExitStack) -> None:
        super().__init__(path, name, msg_paths, stack)
        self._path = path

    def copy(
        self, target: Path, name: str, signal: Signal, edit: Edit, clock: Clock | None
    ) -> Edited:
        """Write the copy: a file, or into an empty folder. Times are on the monitor's clock."""
        self._require_whole()
        topic = self._find_topic(Source(signal.topic or "", (name,)), {name: signal})
        reader, steps = (
            TopicReader(topic, {0: [signal]}),
            parse_field(signal.field or ""),
        )
        edited, stamps = Edited(), []
        removed: Counter[str] = Counter()

        def change(
            file: str, channels: Mapping[int, Channel], key: int, time: int, data: bytes
        ) -> bytes | None:
            channel, seconds = channels[key], (time - self._whole.first) / NANOSECONDS
            self._reached = time
            decode = self._definitions.decoder(channel)
            readings = reader(decode, time, data)
            if not readings or not math.isfinite(value := readings[0].values[0]):
                return data
            new = edit(seconds, value)
            if edited.note(time, seconds, active=edit.active):
                stamps.append(readings[0].stamp if signal.stamp == "header" else None)
            if new == value:
                return data
            if math.isnan(new):
                removed[file] += 1
                edited.changed += 1
                return None
            patched, clipped = patch_message(decode, data, steps, new)
            edited.changed += patched != data
            edited.clipped += clipped
            return patched

        recount = partial(_recount, topic, removed)
        folder = self._path.is_dir()
        files = find_storage_files(self._path, self) if folder else [self._path]
        for file, storage in zip(files, self._storages, strict=True):
            keys = [key for key, channel in storage.channels.items() if channel.topic == topic]
            changes = Changes(keys, partial(change, _stem(file.name), storage.channels), recount)
            # After playing a compressed bag, ROS leaves each file unpacked too.
            packed = file.with_name(f"{file.name}.zstd")
            source = packed if folder and packed.is_file() else file
            self._copy_file(source, target / source.name if folder else target, changes)
        if folder:
            self._copy_companions(target, changes)
        if edited.first_seconds is None:
            if not any(self._messages([topic], Span())):
                raise InputError(self._explain_emptiness(f"messages on {topic}", None, None))
            with prefixed(f"{self.name}: "):
                reader.check_numbers_came()
        if reader.undecodable:
            lost = count(reader.undecodable, "message")
            self.warn(f"{lost} on {topic} could not be decoded, and went into the copy unchanged")
        if edited.start is not None:
            edited.start = self._on_clock(edited.start, stamps[0], clock)
        if edited.end is not None:
            edited.end = self._on_clock(edited.end, stamps[1], clock)
        return edited

    def _require_whole(self) -> None:
        if not self.complete:
            raise self._damaged("; ".join(self.warnings))

    def _damaged(self, problem: str) -> InputError:
        return InputError(
            f"{self.name} is damaged, so no true copy can be made ({problem}). Repair it first, "
            "as with `mcap recover` or `ros2 bag convert`."
        )

    def _copy_file(self, source: Path, target: Path, changes: Changes) -> None:
        try:
            with prefixed(f"{self.name}: "):
                copy_storage(source, target, changes)
        except InputError:
            raise
        except sqlite3.OperationalError as error:  # such as a full disk
            raise InputError(f"cannot copy {source}: {error}") from None
        except (*_DAMAGE, *_DAMAGE_IN_MCAP) as error:
            raise self._damaged(f"{source.name}: {error}") from None

    def _copy_companions(self, target: Path, changes: Changes) -> None:
        """Copy `metadata.yaml`, and whatever notes lie in the bag's folder."""
        for path in sorted(self._path.iterdir()):
            stored = is_named_as_storage(Path(re.sub(r"-(wal|shm|journal)$", "", path.name)))
            written = (target / path.name).exists()
            if path.name == "metadata.yaml" and path.is_file():
                text = changes.metadata(read_metadata(path))
                (target / path.name).write_bytes(text.encode(errors="surrogateescape"))
            elif path.is_file() and not (stored or written or path.name == "labels.csv"):
                shutil.copyfile(path, target / path.name)

    def _on_clock(self, arrival: int, stamp: int | None, clock: Clock | None) -> int:
        """Return a message's time as the aligner would have it."""
        topics = {channel.topic for channel in self._channels}
        if clock is None:
            if stamp:
                return stamp
            skew = median_low(self._skews(sorted(topics), arrival) or [0])
            if abs(skew) > _NEGLIGIBLE_SKEW:
                self.warn(
                    "the signal has no stamps, so its label goes by those of the other topics. "
                    "If your sensors have none either, give a complete file with --monitor."
                )
            return arrival + skew
        with prefixed(f"{self.name} "):
            sensors = [
                find_topic(sensor.topic, topics)
                for sensor in clock.sensors
                if sensor.topic and sensor.stamp == "header"
            ]
        skews, limit = self._skews(sensors, arrival), clock.max_gap * NANOSECONDS
        if not skews:
            return arrival
        placed = arrival + min(skews, key=lambda skew: abs(skew) > limit)
        return stamp if stamp and abs(stamp - placed) <= limit else placed

    def _skews(self, topics: Sequence[str], arrival: int) -> list[int]:
        """Return stamp less arrival for each stamped topic, from its message nearest in time."""
        skews: dict[str, int] = {}
        for span in (Span(arrival - _NEARBY, arrival + _NEARBY), Span()):
            nearest: dict[str, Stored] = {}
            for stored in self._messages(topics, span):
                best = nearest.setdefault(stored[0].topic, stored)
                # At a simulator's start the nearest stamp is zero, which is taken for none.
                if abs(stored[1] - arrival) < abs(best[1] - arrival) or not best[1]:
                    nearest[stored[0].topic] = stored
            for topic, (channel, time, data) in nearest.items():
                with suppress(InputError, UndecodableError):
                    if stamp := header_stamp(self._definitions.decoder(channel)(data)):
                        skews[topic] = stamp - time
            if skews:
                break
        return [skews[topic] for topic in topics if topic in skews]


def _stem(name: str) -> str:
    return Path(name).name.removesuffix(".zstd")


def _recount(topic: str, removed: Counter[str], text: str) -> str:
    """Take the messages removed from each file off the counts in a bag's metadata."""
    if not removed:
        return text
    try:
        document = parse_metadata(text)
        bag = document.get("rosbag2_bagfile_information", document)
        entries = [(bag, removed.total())]
        entries += [(file, removed[_stem(file["path"])]) for file in bag.get("files", ())]
        entries += [
            (entry, removed.total())
            for entry in bag["topics_with_message_count"]
            if absolute_topic(entry["topic_metadata"]["name"]) == topic
        ]
        for entry, number in entries:
            entry["message_count"] = max(0, entry["message_count"] - number)
    except (LookupError, TypeError, AttributeError):
        return text  # It was of no use to ROS before, and replay does not need it.
    return yaml.safe_dump(document, sort_keys=False)
