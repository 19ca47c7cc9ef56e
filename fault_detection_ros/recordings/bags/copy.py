"""Copying a bag with some fields or a topic edited. Import it under `bag_libraries`."""

from __future__ import annotations

import math
import re
import shutil
import sqlite3
import struct
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median_low
from typing import NamedTuple, TypeAlias

import yaml
import zstandard
from mcap.exceptions import McapError
from rosbags.rosbag1 import ReaderError

from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.recordings.bags.clock import FILE_PLACES, Piece, places_in_file
from fault_detection_ros.recordings.bags.definitions import UndecodableError
from fault_detection_ros.recordings.bags.files import find_storage_files, is_named_as_storage
from fault_detection_ros.recordings.bags.message_patch import Freezer, patch_message
from fault_detection_ros.recordings.bags.metadata import parse_metadata, read_metadata
from fault_detection_ros.recordings.bags.recording import BagRecording
from fault_detection_ros.recordings.bags.storage.copy import Changes, copy_storage
from fault_detection_ros.recordings.bags.storage.storage import Stored, absolute_topic
from fault_detection_ros.recordings.bags.topic_reader import TopicReader, find_topic
from fault_detection_ros.recordings.editing import Edit, Edited, SignalEdit
from fault_detection_ros.recordings.recording import Span
from fault_detection_ros.signals.fields import parse_field
from fault_detection_ros.signals.signal import NANOSECONDS, Signal, Source

_DAMAGE = (McapError, ReaderError, sqlite3.Error, zstandard.ZstdError, struct.error)
_DAMAGE_IN_MCAP = (KeyError, RuntimeError, ValueError)
_NEARBY = 2 * NANOSECONDS
_NEGLIGIBLE_SKEW = NANOSECONDS // 10
# The nearest message may be of another stream, or have the zero stamp of a simulator's start.
_CANDIDATES = 32

#: A topic, and what gives the stamp of one of its messages if that belongs to the stream.
_Stream: TypeAlias = tuple[str, Callable[[Stored], int | None]]


class Clock(NamedTuple):
    """What sets a monitor's time: its sensors in order, and its `max_gap` in seconds."""

    sensors: Sequence[Signal]
    max_gap: float


class _Mark(NamedTuple):
    """The message at one edge of an edited span."""

    place: int
    stamp: int | None


@dataclass
class _Job:
    """An edit under way. One of whole messages has no `reader`."""

    signal: Signal
    edit: Edit
    reader: TopicReader | None
    edited: Edited = field(default_factory=Edited)
    marks: list[_Mark] = field(default_factory=list)

    def note(self, time: int, seconds: float, place: int, stamp: Callable[[], int | None]) -> None:
        """Take the time of a value that the edit has just been given."""
        if self.edited.note(time, seconds, active=self.edit.active):
            self.marks.append(_Mark(place, stamp() if self.signal.stamp == "header" else None))


class BagCopier(BagRecording):
    """A bag that can write an edited copy of itself."""

    def __init__(self, path: Path, name: str, msg_paths: Sequence[Path], stack: ExitStack) -> None:
        super().__init__(path, name, msg_paths, stack)
        self._path = path
        self._freeze = Freezer()
        self._undecodable: Counter[str] = Counter()

    def copy(
        self,
        target: Path,
        edits: Sequence[SignalEdit],
        clocks: Sequence[Clock | None],
        whole_topic: str | None = None,
    ) -> list[Edited]:
        """Write the copy: a file, or into an empty folder. Times are on each edit's clock.

        With `whole_topic`, the edits say only when its messages are frozen, or by NaN removed.
        """
        self._require_whole()
        jobs, by_topic = [], defaultdict(list)
        for name, signal, edit in edits:
            source = Source(whole_topic or signal.topic or "", (name,))
            topic = self._find_topic(source, {name: signal})
            reader = None if whole_topic else TopicReader(topic, {0: [signal]})
            jobs.append(_Job(signal, edit, reader))
            by_topic[topic].append(jobs[-1])
        self._copy_files(target, by_topic)
        for topic, each in by_topic.items():
            self._check_topic(topic, each)
        for job, clock in zip(jobs, clocks, strict=True):
            edited = job.edited
            if edited.start is not None:
                edited.start = self._on_clock(edited.start, job.marks[0], job.signal, clock)
            if edited.end is not None:
                edited.end = self._on_clock(edited.end, job.marks[1], job.signal, clock)
        return [job.edited for job in jobs]

    def _copy_files(self, target: Path, jobs: dict[str, list[_Job]]) -> None:
        removed: Counter[tuple[str, str]] = Counter()
        folder = self._path.is_dir()
        files = find_storage_files(self._path, self) if folder else [self._path]

        def change(number: int, key: int, place: int, time: int, data: bytes) -> bytes | None:
            channel, place = self._storages[number].channels[key], number * FILE_PLACES + place
            self._reached = self._clock.elapsed(place, time)
            each = jobs[channel.topic]
            edit = self._edit_fields if each[0].reader else self._edit_whole
            if (new := edit(each, place, (channel, time, data))) is None:
                removed[_stem(files[number].name), channel.topic] += 1
            return new

        stretches = dict.fromkeys(piece.places for piece in self._select(None, None))
        for number, (file, storage) in enumerate(zip(files, self._storages, strict=True)):
            keys = [key for key, channel in storage.channels.items() if channel.topic in jobs]
            places = [places_in_file(each, number) for each in stretches]
            changes = Changes(keys, partial(change, number), partial(_recount, removed), places)
            # After playing a compressed bag, ROS leaves each file unpacked too.
            packed = file.with_name(f"{file.name}.zstd")
            source = packed if folder and packed.is_file() else file
            self._copy_file(source, target / source.name if folder else target, changes)
        if folder:
            self._copy_companions(target, changes)

    def _edit_fields(self, jobs: Sequence[_Job], place: int, stored: Stored) -> bytes | None:
        channel, time, data = stored
        decode, seconds = self._definitions.decoder(channel), self._reached / NANOSECONDS
        result: bytes | None = data
        for job in jobs:
            readings = job.reader(decode, time, data) if job.reader else []
            if not readings or not math.isfinite(value := readings[0].values[0]):
                continue
            new = job.edit(seconds, value)
            job.note(time, seconds, place, partial(getattr, readings[0], "stamp"))
            if math.isnan(new):
                job.edited.changed += 1
                result = None
            elif new != value and result is not None:
                steps = parse_field(job.signal.field or "")
                patched, clipped = patch_message(decode, result, steps, new)
                if clipped and (bits := job.signal.bits) and new > 0:  # a signed one rolls over
                    rolled, still = patch_message(decode, result, steps, new - 2**bits)
                    patched, clipped = (patched, True) if still else (rolled, False)
                job.edited.changed += patched != result
                job.edited.clipped += clipped
                result = patched
        return result

    def _edit_whole(self, jobs: Sequence[_Job], place: int, stored: Stored) -> bytes | None:
        channel, time, data = stored
        seconds = self._reached / NANOSECONDS
        values = [job.edit(seconds, 0.0) for job in jobs]
        result = None if math.isnan(values[0]) else data
        if result is not None and jobs[0].edit.active:
            try:
                result = self._freeze(self._definitions.decoder(channel), data)
            except UndecodableError:
                self._undecodable[channel.topic] += 1
        for job in jobs:
            job.note(time, seconds, place, partial(self._stamp, channel, data))
            job.edited.changed += result != data
        return result

    def _check_topic(self, topic: str, jobs: Sequence[_Job]) -> None:
        for job in jobs:
            if job.edited.first_seconds is not None:
                continue
            if not any(self._messages([topic], [Piece(Span())])):
                raise InputError(self._explain_emptiness(f"messages on {topic}", None, None))
            if job.reader:
                with prefixed(f"{self.name}: "):
                    job.reader.check_numbers_came()
        reader = jobs[0].reader
        if number := reader.undecodable if reader else self._undecodable[topic]:
            lost = count(number, "message")
            self.warn(f"{lost} on {topic} could not be decoded, and went into the copy unchanged")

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

    def _on_clock(self, arrival: int, mark: _Mark, signal: Signal, clock: Clock | None) -> int:
        """Return the time of a signal's message as the aligner would have it."""
        topics = {channel.topic for channel in self._channels}
        offset, places = round(signal.time_offset * NANOSECONDS), self._clock.around(mark.place)
        stamp, moved = mark.stamp, 0 if mark.stamp else offset
        if clock is None:
            if stamp:
                return stamp + offset
            streams = [(topic, self._header_stamp) for topic in sorted(topics)]
            skew = median_low(self._skews(streams, arrival, places) or [0])
            if abs(skew) > _NEGLIGIBLE_SKEW:
                self.warn(
                    "the signal has no stamps, so its label goes by those of the other topics. "
                    "If your sensors have none either, give a complete file with --monitor."
                )
            return arrival + skew + moved
        with prefixed(f"{self.name} "):
            sensors = [
                self._stream(find_topic(sensor.topic, topics), sensor)
                for sensor in clock.sensors
                if sensor.topic and sensor.stamp == "header"
            ]
        skews, limit = self._skews(sensors, arrival, places), clock.max_gap * NANOSECONDS
        if not skews:
            return arrival + moved
        placed = arrival + min(skews, key=lambda skew: abs(skew) > limit)
        return stamp + offset if stamp and abs(stamp + offset - placed) <= limit else placed + moved

    def _header_stamp(self, stored: Stored) -> int | None:
        return self._stamp(stored[0], stored[2])

    def _stream(self, topic: str, sensor: Signal) -> _Stream:
        """Return a sensor's stream, with its stamps as the monitor corrects them."""
        reader, offset = TopicReader(topic, {0: [sensor]}), round(sensor.time_offset * NANOSECONDS)

        def stamp(stored: Stored) -> int | None:
            channel, time, data = stored
            readings = reader(self._definitions.decoder(channel), time, data)
            return next((each.stamp + offset for each in readings if each.stamp), None)

        return topic, stamp

    def _skews(self, streams: Sequence[_Stream], arrival: int, places: range) -> list[int]:
        """Return stamp less arrival for each stamped stream, from its message nearest in time."""
        skews: list[int] = []
        for span in (Span(arrival - _NEARBY, arrival + _NEARBY), Span()):
            nearest: dict[str, list[Stored]] = {topic: [] for topic, _ in streams}
            for stored in self._messages(list(nearest), [Piece(span, places)]):
                kept = nearest[stored[0].topic]
                insort(kept, stored, key=lambda each: abs(each[1] - arrival))
                del kept[_CANDIDATES:]
            for topic, stamp_of in streams:
                found = (stamp - each[1] for each in nearest[topic] if (stamp := stamp_of(each)))
                skews += islice(found, 1)
            if skews:
                break
        return skews


def _stem(name: str) -> str:
    return Path(name).name.removesuffix(".zstd")


def _recount(removed: Counter[tuple[str, str]], text: str) -> str:
    """Take the messages removed, by file and topic, off the counts in a bag's metadata."""
    if not removed:
        return text
    by_file: Counter[str] = Counter()
    by_topic: Counter[str] = Counter()
    for (name, topic), number in removed.items():
        by_file[name] += number
        by_topic[topic] += number
    try:
        document = parse_metadata(text)
        bag = document.get("rosbag2_bagfile_information", document)
        entries = [(bag, removed.total())]
        entries += [(file, by_file[_stem(file["path"])]) for file in bag.get("files", ())]
        entries += [
            (entry, by_topic[absolute_topic(entry["topic_metadata"]["name"])])
            for entry in bag["topics_with_message_count"]
        ]
        for entry, number in entries:
            entry["message_count"] = max(0, entry["message_count"] - number)
    except (LookupError, TypeError, AttributeError):
        return text  # It was of no use to ROS before, and replay does not need it.
    return yaml.safe_dump(document, sort_keys=False)
