"""Reading an mcap file, whole or damaged. Import it under `bag_libraries`.

The `mcap` library parses the index and the definitions. Records are framed here, because its
readers give up a whole chunk that is cut short, and make an object of every unwanted message.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path

import lz4.frame  # type: ignore[import-untyped]
import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.summary import Summary

from fault_detection_ros.arrays import Array
from fault_detection_ros.recordings.bags.storage.storage import (
    BATCH,
    EVERYWHERE,
    Channel,
    Storage,
    Stored,
    absolute_topic,
    full_type,
    in_batches,
)
from fault_detection_ros.recordings.recording import Span

_MAGIC_SIZE = 8
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # unpacked size, checksum, length of the compression's name
_INDEX = struct.Struct("<BQ2xI")  # opcode, length, bytes of (log time, offset) pairs
_CONTENT = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE)
# The lz4 library raises RuntimeError.
_MALFORMED = (McapError, struct.error, ValueError, RuntimeError, zstandard.ZstdError)


class McapStorage(Storage):
    """An mcap file. Its index only speeds reading up, so a file without one reads the same."""

    def __init__(self, path: Path, name: str, report_loss: Callable[[str], None]) -> None:
        super().__init__(path, name, report_loss)
        self._schemas: dict[int, records.Schema] = {}
        self._chunks: list[records.ChunkIndex] = []
        #: By its offset in the file, how many messages come before each chunk.
        self._firsts: dict[int, int] = {}
        self._count = 0
        index = self._read_index()
        if index is None or index.statistics is None:
            return
        self._schemas, self._chunks = index.schemas, index.chunk_indexes
        for channel in index.channels.values():
            self._add_channel(channel)
        self._count = index.statistics.message_count

    def arrivals(self) -> Iterator[tuple[Array, Array]]:
        """Yield them from the chunks' indexes, which need no unpacking. Places count messages."""
        done = 0
        with suppress(*_MALFORMED):
            for times in self._indexed_times():
                yield np.arange(done, done + len(times)), times
                done += len(times)
        if not done or done != self._count:
            self._firsts = {}
            rest = self.messages(None, Span(), range(done, EVERYWHERE.stop))
            yield from in_batches(enumerate((time for _, time, _ in rest), done))

    def messages(
        self, topics: Collection[str] | None, span: Span, places: range = EVERYWHERE
    ) -> Iterator[Stored]:
        """Yield the messages of `topics` in stored order, learning channels on the way."""
        wanted = self._wanted(topics)
        first, last = span
        message_code = int(Opcode.MESSAGE)
        place, low, high = 0, places.start, places.stop
        for offset, block, whole in self._blocks(self._needless_chunks(wanted, span, places)):
            place = self._firsts.get(offset, place)
            position, size = 0, len(block)
            try:
                while position + _RECORD.size <= size:
                    opcode, length = _RECORD.unpack_from(block, position)
                    body = position + _RECORD.size
                    position = body + length
                    if position > size:
                        break
                    if opcode == message_code and length >= _MESSAGE.size:
                        key, time = _MESSAGE.unpack_from(block, body)
                        if key in wanted:
                            if first <= time <= last and low <= place < high:
                                yield wanted[key], time, block[body + _MESSAGE.size : position]
                        elif key not in self.channels:
                            self._report_damage("damaged")
                        place += 1
                    else:
                        self._learn(opcode, block[body:position])
                        wanted = self._wanted(topics)
            except _MALFORMED:
                self._report_damage("damaged")
            if whole and position != size:
                self._report_damage("damaged")

    def _read_index(self) -> Summary | None:
        """Return the index, if there is one that describes every channel."""
        try:
            with self._path.open("rb") as file:
                limit = self._path.stat().st_size
                index = SeekingReader(file, record_size_limit=limit).get_summary()
        except (*_MALFORMED, OSError, OverflowError, MemoryError):
            return None
        if index is None or index.statistics is None:
            return None
        described = len(index.channels) >= max(1, index.statistics.channel_count) and all(
            channel.schema_id in (0, *index.schemas) for channel in index.channels.values()
        )
        return index if described else None

    def _indexed_times(self) -> Iterator[Array]:
        """Yield arrival times in stored order, up to the first chunk that has no index."""
        batch: list[Array] = []
        count = yielded = 0
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            for chunk in sorted(self._chunks, key=lambda chunk: chunk.chunk_start_offset):
                file.seek(min(size, chunk.chunk_start_offset + chunk.chunk_length))
                times = _times_in_index(file.read(min(size, chunk.message_index_length)))
                if not len(times) or (times.min(), times.max()) != (
                    chunk.message_start_time,
                    chunk.message_end_time,
                ):
                    break
                self._firsts[chunk.chunk_start_offset] = count
                batch.append(times)
                count += len(times)
                if count - yielded >= BATCH:
                    yield np.concatenate(batch)
                    batch, yielded = [], count
        if batch:
            yield np.concatenate(batch)

    def _needless_chunks(self, wanted: Collection[int], span: Span, places: range) -> set[int]:
        if places != EVERYWHERE and not self._firsts:  # every message has to be counted
            return set()
        return {
            chunk.chunk_start_offset
            for chunk in self._chunks
            if chunk.message_end_time < span.first
            or chunk.message_start_time > span.last
            or self._firsts.get(chunk.chunk_start_offset, 0) >= places.stop
            or (
                chunk.message_index_offsets
                and chunk.message_index_offsets.keys().isdisjoint(wanted)
            )
        }

    def _blocks(self, needless: Collection[int]) -> Iterator[tuple[int, bytes, bool]]:
        """Yield the offset and records of each chunk or loose record, and whether it is whole."""
        size = self._path.stat().st_size
        position = _MAGIC_SIZE
        with self._path.open("rb") as file:
            while position + _RECORD.size <= size:
                file.seek(position)
                head = file.read(_RECORD.size)
                opcode, length = _RECORD.unpack(head)
                if opcode in (Opcode.DATA_END, Opcode.FOOTER) and length <= 20:
                    if self._ends_with_magic(file):
                        return
                    break
                if opcode == 0:  # A file system fills with zeros what it never got to write.
                    break
                present = min(length, size - position - _RECORD.size)
                whole = present == length
                if opcode == Opcode.CHUNK and position not in needless:
                    try:
                        yield position, _unpack_chunk(file.read(present), whole=whole), whole
                    except _MALFORMED:
                        if whole:
                            self._report_damage("damaged")
                elif opcode in _CONTENT:
                    yield position, head + file.read(present), whole
                position += _RECORD.size + length
        self._report_damage("cut short")

    @staticmethod
    def _ends_with_magic(file: io.BufferedReader) -> bool:
        file.seek(-_MAGIC_SIZE, io.SEEK_END)
        return file.read().startswith(b"\x89MCAP")

    def _learn(self, opcode: int, body: bytes) -> None:
        stream = ReadDataStream(io.BytesIO(body))
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas[schema.id] = schema
        elif opcode == Opcode.CHANNEL:
            self._add_channel(records.Channel.read(stream))
        elif opcode in (0, Opcode.MESSAGE):
            raise ValueError("not a record")

    def _add_channel(self, channel: records.Channel) -> None:
        if channel.id in self.channels:
            return
        schema = self._schemas.get(channel.schema_id)
        self.channels[channel.id] = Channel(
            absolute_topic(channel.topic),
            full_type(schema.name) if schema else "unknown",
            channel.message_encoding,
            schema.data.decode(errors="replace") if schema else "",
            schema is not None and schema.encoding.endswith("idl"),
        )


def _times_in_index(index: bytes) -> Array:
    """Return the log times from the message indexes that follow a chunk, in stored order."""
    position, parts = 0, []
    while position < len(index):
        opcode, length, size = _INDEX.unpack_from(index, position)
        if opcode != Opcode.MESSAGE_INDEX:
            raise ValueError("not an index")
        parts.append(index[position + _INDEX.size : position + _INDEX.size + size])
        position += _RECORD.size + length
    times, offsets = np.frombuffer(b"".join(parts), "<i8").reshape(-1, 2).T
    return np.asarray(times[np.argsort(offsets, kind="stable")])


def _unpack_chunk(record: bytes, *, whole: bool) -> bytes:
    """Return a chunk's records. Of a chunk that is not whole, return as many bytes as unpack."""
    size, checksum, name_length = _CHUNK.unpack_from(record)
    name_end = _CHUNK.size + name_length
    compression = record[_CHUNK.size : name_end]
    (length,) = struct.unpack_from("<Q", record, name_end)
    content = record[name_end + 8 : name_end + 8 + length]
    if compression == b"zstd":
        content = zstandard.ZstdDecompressor().decompressobj().decompress(content)
    elif compression == b"lz4":
        content = lz4.frame.LZ4FrameDecompressor().decompress(content)
    elif compression:
        raise ValueError("unknown compression")
    if whole and (len(content) != size or (checksum and checksum != zlib.crc32(content))):
        raise ValueError("the chunk is not as it was written")
    return content
