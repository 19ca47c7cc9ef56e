"""A bag of any format as a recording. Import it under `bag_libraries`."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.errors import InputError, count, prefixed
from fault_detection_ros.recordings.bags.clock import BagClock, Piece
from fault_detection_ros.recordings.bags.definitions import Definitions, UndecodableError
from fault_detection_ros.recordings.bags.field_survey import FieldSurvey
from fault_detection_ros.recordings.bags.files import StorageOpener, find_storage_files
from fault_detection_ros.recordings.bags.storage.storage import Channel, Storage, Stored
from fault_detection_ros.recordings.bags.topic_reader import (
    Part,
    TopicReader,
    find_topic,
    merge_parts,
)
from fault_detection_ros.recordings.recording import Recording, Span, Summary, Tally, TopicSummary
from fault_detection_ros.signals.blocks import BLOCK, ReadingBlock
from fault_detection_ros.signals.fields import header_stamp
from fault_detection_ros.signals.signal import (
    NANOSECONDS,
    Reading,
    Signal,
    Source,
    split_source,
    topic_sources,
)
from fault_detection_ros.signals.stream_reader import StreamReader

# A recorder's threads store messages out of order by less than this.
_RECORDER_DISORDER = NANOSECONDS // 10
# A block of images would not fit in memory.
_BLOCK_BYTES = 2**22


class BagRecording(Recording):
    """A rosbag2 folder, a bare storage file or a ROS 1 bag. It is open as long as `stack`."""

    def __init__(self, path: Path, name: str, msg_paths: Sequence[Path], stack: ExitStack) -> None:
        super().__init__(name)
        self._definitions = Definitions(msg_paths)
        self._storages: list[Storage] = []
        open_storage = StorageOpener(stack, self.report_loss)
        for file in find_storage_files(path, self) if path.is_dir() else [path]:
            if storage := open_storage(file):
                self._storages.append(storage)
            else:
                self.report_loss(f"{file.name} is empty, or does not begin as a bag does")
        try:
            self._clock = BagClock(self._storages, self._stamp)
        except OSError as error:
            raise InputError(f"cannot read the bag: {error}") from None
        self.timeline = self._clock.timeline
        self._channels = [
            channel for storage in self._storages for channel in storage.channels.values()
        ]
        if not self._channels and not self.complete:
            raise InputError(f"{path} holds nothing that can be read.{self._explain_loss()}")
        # Progress goes by elapsed time, which is that of arrival plus the present piece's offset.
        self._reached = self._offset = 0
        self._select(None, None)

    @property
    def progress(self) -> float:
        """The share of the selected time that has been read."""
        first, last = self._selected
        return min(1.0, max(0.0, (self._reached - first) / max(1, last - first)))

    def summarise(self, start: float | None = None, end: float | None = None) -> Summary:
        """Count the messages themselves, as no index or metadata is sure to be right."""
        found = {
            (channel.topic, channel.type): (Tally(), FieldSurvey(self._decode))
            for channel in self._channels
        }
        for channel, time, data in self._messages(None, self._select(start, end)):
            self._reached = time + self._offset
            if (key := (channel.topic, channel.type)) not in found:
                found[key] = Tally(), FieldSurvey(self._decode)
            tally, survey = found[key]
            tally.add(self._reached)
            survey.add(channel, data)
        self._reached = self._selected.last + 1
        self._warn_of_clock_sets()
        overall = Tally()
        for tally, _ in found.values():
            if tally.count:
                overall.add(tally.first)
                overall.add(tally.last)
        topics = (
            TopicSummary(*key, tally.count, tally.rate, tuple(survey.fields), survey.constant)
            for key, (tally, survey) in sorted(found.items())
        )
        return Summary(tuple(topics), overall.duration)

    def read(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[Reading]]:
        """Return one source for each stream and clock, and a reading for each of its messages."""
        sources, blocks = self.read_blocks(signals, start, end)
        return sources, chain.from_iterable(blocks)

    def read_blocks(
        self, signals: Mapping[str, Signal], start: float | None = None, end: float | None = None
    ) -> tuple[list[Source], Iterator[ReadingBlock]]:
        pieces = self._select(start, end)
        sources = [
            each
            for source in topic_sources(signals)
            for each in self._split(source, signals, pieces)
        ]
        streams: dict[str, dict[int, list[Signal]]] = defaultdict(dict)
        for index, source in enumerate(sources):
            streams[self._find_topic(source, signals)][index] = [signals[n] for n in source.signals]
        readers = {topic: TopicReader(topic, each) for topic, each in streams.items()}
        absent, interleaved = self._survey(readers, pieces)
        if absent:
            raise InputError(self._explain_emptiness(f"messages on {min(absent)}", start, end))
        with prefixed(f"{self.name}: "):
            for topic, reader in readers.items():
                stored = self._messages([topic], pieces)
                reader.preview((self._definitions.decoder(c), at, data) for c, at, data in stored)
        messages = self._messages(readers, pieces, merge=not interleaved)
        widths = [len(each.signals) for each in sources]
        spare = {
            (index, signals[name].field or "")
            for index, source in enumerate(sources)
            for name in self.spare.intersection(source.signals)
        }
        return sources, self._blocks(messages, readers, widths, spare)

    def _select(self, start: float | None, end: float | None) -> list[Piece]:
        pieces = self._clock.select(start, end)
        first, last = (pieces[0], pieces[-1]) if pieces else [Piece(Span(0, 0))] * 2
        self.extent = Span(first.extent.first, last.extent.last)
        self._selected = Span(self.extent.first + first.offset, self.extent.last + last.offset)
        self._reached, self._offset = self._selected.first, first.offset
        return pieces

    def _messages(
        self, topics: Collection[str] | None, pieces: Sequence[Piece], *, merge: bool = False
    ) -> Iterator[Stored]:
        """Yield messages in stored order, or with `merge` by arrival within each piece."""
        try:
            for piece in pieces:
                self._offset = piece.offset
                if merge and topics:
                    each = (self._clock.messages([topic], piece) for topic in topics)
                    yield from heapq.merge(*each, key=itemgetter(1))
                else:
                    yield from self._clock.messages(topics, piece)
        except OSError as error:
            raise InputError(f"cannot read the bag: {error}") from None

    def _decode(self, channel: Channel, data: bytes) -> Any:
        try:
            return self._definitions.decoder(channel)(data)
        except InputError as error:
            self.warn(str(error))
        except UndecodableError:
            self.warn(f"{channel.topic} has messages that do not fit the type {channel.type}")
        return None

    def _stamp(self, channel: Channel, data: bytes) -> int | None:
        with suppress(InputError, UndecodableError):
            return header_stamp(self._definitions.decoder(channel)(data))
        return None

    def _find_topic(self, source: Source, signals: Mapping[str, Signal]) -> str:
        try:
            topic = find_topic(source.topic, {channel.topic for channel in self._channels})
        except InputError as error:
            raise InputError(f"{self.name} {error}{self._explain_loss()}") from None
        types = {channel.type for channel in self._channels if channel.topic == topic}
        for name in source.signals:
            pinned = signals[name].message_type
            if pinned is not None and types != {pinned}:
                raise InputError(
                    f"{self.name}: {topic} is {' and '.join(sorted(types))}, but signals.{name}."
                    f"type is {pinned}. Change or remove the type."
                )
        return topic

    def _split(
        self, source: Source, signals: Mapping[str, Signal], pieces: Sequence[Piece]
    ) -> Iterator[Source]:
        """Yield a source for each publisher of joints, reading up to the first message of each."""
        topic = self._find_topic(source, signals)
        stream = StreamReader(topic, [signals[name] for name in source.signals])
        with prefixed(f"{self.name}: "):
            for channel, _, data in self._messages([topic], pieces) if stream.may_split else ():
                try:
                    present = stream.present(self._definitions.decoder(channel)(data))
                except UndecodableError:
                    continue
                if any(present) and not all(present):
                    heard, source = split_source(source, signals, present)
                    yield heard
                    stream = StreamReader(topic, [signals[name] for name in source.signals])
                if all(present) or not stream.may_split:
                    break
        yield source

    def _survey(self, topics: Collection[str], pieces: Sequence[Piece]) -> tuple[set[str], bool]:
        """Read up to the first message of each topic.

        Return the topics that have none, and whether the stored order is that of arrival. A script
        may store one topic after another, which would look like a clock that jumps back. Sorting
        every bag is no answer, as it would shuffle together the runs of a simulator that was reset.
        """
        absent, interleaved = set(topics), True
        latest = None
        for channel, time, _ in self._messages(topics, pieces):
            elapsed = time + self._offset
            if channel.topic in absent:
                absent.remove(channel.topic)
                if latest is not None and elapsed < latest - _RECORDER_DISORDER:
                    interleaved = False
                if not absent:
                    break
            latest = elapsed
        return absent, interleaved

    def _blocks(
        self,
        messages: Iterator[Stored],
        readers: Mapping[str, TopicReader],
        widths: Sequence[int],
        spare: Collection[tuple[int, str]],
    ) -> Iterator[ReadingBlock]:
        with prefixed(f"{self.name}: "):
            for groups, times in _batches(messages):
                parts: list[Part] = []
                for (channel, _), group in groups.items():
                    read, decode = readers[channel.topic], self._definitions.decoder(channel)
                    numbers = np.array(list(group))
                    parts += read.read_all(
                        decode, list(group.values()), numbers, times[numbers], widths
                    )
                self._reached = int(times[-1]) + self._offset
                if parts:
                    yield merge_parts(parts, readers.values())
            self._reached = self._selected.last + 1
            for reader in readers.values():
                reader.check_numbers_came(spare)
                for text in reader.warnings():
                    self.warn(text)
                if reader.undecodable:
                    lost = count(reader.undecodable, "message")
                    self.report_loss(f"{lost} on {reader.topic} could not be decoded")


def _batches(
    messages: Iterator[Stored],
) -> Iterator[tuple[Mapping[tuple[Channel, int], Mapping[int, bytes]], Array]]:
    """Yield a block's messages, numbered and grouped by channel and length, and their times."""
    while True:
        groups: dict[tuple[Channel, int], dict[int, bytes]] = defaultdict(dict)
        times, room = [], _BLOCK_BYTES
        for number, (channel, time, data) in enumerate(islice(messages, BLOCK)):
            groups[channel, len(data)][number] = data
            times.append(time)
            if (room := room - len(data)) < 0:
                break
        if not times:
            return
        yield groups, np.array(times, np.int64)
