"""Reading an mcap file, whole or damaged. Import it under `bag_libraries`.

The `mcap` library parses the index and the definitions. Records are framed here, because its
readers give up a whole chunk that is cut short, and make an object of every unwanted message.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.summary import Summary

from fault_detection_ros.recordings.bags.storage.storage import (
    Channel,
    Storage,
    Stored,
    absolute_topic,
    full_type,
)
from fault_detection_ros.recordings.recording import Span

_MAGIC_SIZE = 8
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, log time
_CHUNK = struct.Struct("<16xQII")  # unpacked size, checksum, length of the compression's name
_CONTENT = (Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE)
# The lz4 library raises RuntimeError.
_MALFORMED = (McapError, struct.error, ValueError, RuntimeError, zstandard.ZstdError)


class McapStorage(Storage):
    """An mcap file. Its index only speeds reading up, so a file without one reads the same."""

    def __init__(self, path: Path, name: str, report_loss: Callable[[str], None]) -> None:
        super().__init__(path, name, report_loss)
        self._schemas: dict[int, records.Schema] = {}
        self._chunks: list[records.ChunkIndex] = []
        index = self._read_index()
        if index is None or index.statistics is None:
            self.span = self._scan()
            return
        self._schemas, self._chunks = index.schemas, index.chunk_indexes
        for channel in index.channels.values():
            self._add_channel(channel)
        if index.statistics.message_count:
            self.span = Span(index.statistics.message_start_time, index.statistics.message_end_time)

    def messages(self, topics: Collection[str] | None, span: Span) -> Iterator[Stored]:
        """Yield the messages of `topics` in stored order, learning channels on the way."""
        wanted = self._wanted(topics)
        first, last = span
        message_code = int(Opcode.MESSAGE)
        for block, whole in self._blocks(self._needless_chunks(wanted, span)):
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
                            if first <= time <= last:
                                yield wanted[key], time, block[body + _MESSAGE.size : position]
                        elif key not in self.channels:
                            self._report_damage("damaged")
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

    def _needless_chunks(self, wanted: Collection[int], span: Span) -> set[int]:
        return {
            chunk.chunk_start_offset
            for chunk in self._chunks
            if chunk.message_end_time < span.first
            or chunk.message_start_time > span.last
            or (
                chunk.message_index_offsets
                and chunk.message_index_offsets.keys().isdisjoint(wanted)
            )
        }

    def _blocks(self, needless: Collection[int]) -> Iterator[tuple[bytes, bool]]:
        """Yield each chunk's records and each record outside a chunk, and whether it is whole."""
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
                        yield _unpack_chunk(file.read(present), whole=whole), whole
                    except _MALFORMED:
                        if whole:
                            self._report_damage("damaged")
                elif opcode in _CONTENT:
                    yield head + file.read(present), whole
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
