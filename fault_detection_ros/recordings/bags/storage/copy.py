"""Copying one storage file in its own format. Import it under `bag_libraries`."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import zstandard
from mcap import records
from mcap.stream_reader import StreamReader
from mcap.writer import CompressionType, Writer
from rosbags import rosbag1
from rosbags.interfaces import Connection, ConnectionExtRosbag1

from fault_detection_ros.recordings.bags.files import storage_format
from fault_detection_ros.recordings.bags.storage.ros1 import restricted
from fault_detection_ros.recordings.bags.storage.sqlite import with_log_applied

_MCAP_COMPRESSION = {"zstd": CompressionType.ZSTD, "lz4": CompressionType.LZ4}


class Changes(NamedTuple):
    """What differs in a copy.

    Attributes:
        channels: The file's own numbers of the channels to change.
        message: From a channel, a place, an arrival time and a message to the new one, or None
            to drop it.
        metadata: Brings up to date the copy of `metadata.yaml` that a file may hold.
        stretches: The places between one setting back of the clock and the next.
    """

    channels: Collection[int]
    message: Callable[[int, int, int, bytes], bytes | None]
    metadata: Callable[[str], str]
    stretches: Sequence[range]


def copy_storage(source: Path, target: Path, changes: Changes) -> None:
    """Write the whole of an undamaged storage file to `target`."""
    kind = storage_format(source)
    if kind == "zstd":
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
            unpacked, changed = Path(folder, "unpacked"), Path(folder, "changed")
            with source.open("rb") as packed, unpacked.open("wb") as file:
                zstandard.ZstdDecompressor().copy_stream(packed, file)
            copy_storage(unpacked, changed, changes)
            with changed.open("rb") as plain, target.open("wb") as file:
                zstandard.ZstdCompressor().copy_stream(plain, file, size=changed.stat().st_size)
    elif kind == "mcap":
        _copy_mcap(source, target, changes)
    elif kind == "sqlite3":
        _copy_sqlite(source, target, changes)
    else:
        _copy_ros1(source, target, changes)


def _copy_mcap(source: Path, target: Path, changes: Changes) -> None:
    with source.open("rb") as file:
        every = StreamReader(file, emit_chunks=True).records
        first = next((r for r in every if isinstance(r, (records.Chunk, records.Message))), None)
    name = first.compression if isinstance(first, records.Chunk) else ""
    schemas = {0: 0}
    channels: dict[int, int] = {}
    place = 0
    with source.open("rb") as file, target.open("wb") as copy:
        writer = Writer(copy, compression=_MCAP_COMPRESSION.get(name, CompressionType.NONE))
        for record in StreamReader(file, validate_crcs=True).records:
            match record:
                case records.Message(channel_id=key, log_time=time):
                    data: bytes | None = record.data
                    if key in changes.channels:
                        data = changes.message(key, place, time, record.data)
                    place += 1
                    if data is not None:
                        sent, number = record.publish_time, record.sequence
                        writer.add_message(channels[key], time, data, sent, number)
                case records.Header():
                    writer.start(record.profile, record.library)
                case records.Schema(id=key) if key not in schemas:
                    schemas[key] = writer.register_schema(record.name, record.encoding, record.data)
                case records.Channel(id=key) if key not in channels:
                    schema = schemas[record.schema_id]
                    channels[key] = writer.register_channel(
                        record.topic, record.message_encoding, schema, record.metadata
                    )
                case records.Attachment(create_time=created, log_time=time):
                    writer.add_attachment(
                        created, time, record.name, record.media_type, record.data
                    )
                case records.Metadata():
                    entries = dict(record.metadata)
                    if record.name == "rosbag2" and (text := entries.get("serialized_metadata")):
                        entries["serialized_metadata"] = changes.metadata(text)
                    writer.add_metadata(record.name, entries)
        writer.finish()  # type: ignore[no-untyped-call]


def _copy_sqlite(source: Path, target: Path, changes: Changes) -> None:
    # SQLite's own files come and go in this folder, and not beside the copy.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
        draft = Path(folder, "draft")
        shutil.copyfile(with_log_applied(source.resolve(), lambda: Path(folder)), draft)
        with closing(sqlite3.connect(draft)) as database, database:
            database.execute("PRAGMA journal_mode = OFF")
            query = (
                "SELECT id, topic_id, timestamp, data FROM messages NOT INDEXED WHERE id > ? AND "
                f"topic_id IN ({','.join(map(str, changes.channels))}) ORDER BY id LIMIT 64"
            )
            row = -(2**63)
            while batch := database.execute(query, [row]).fetchall():
                for row, key, time, data in batch:
                    new = changes.message(key, row, time, data if isinstance(data, bytes) else b"")
                    if new is None:
                        database.execute("DELETE FROM messages WHERE id = ?", [row])
                    elif new and new != data:
                        database.execute("UPDATE messages SET data = ? WHERE id = ?", [new, row])
            columns = {column[1] for column in database.execute("PRAGMA table_info(metadata)")}
            if "metadata" in columns:
                newest = "SELECT id, metadata FROM metadata ORDER BY id DESC LIMIT 1"
                for row, text in database.execute(newest).fetchall():
                    update = "UPDATE metadata SET metadata = ? WHERE id = ?"
                    database.execute(update, [changes.metadata(text), row])
        with draft.open("rb") as file, target.open("wb") as copy:
            shutil.copyfileobj(file, copy)


def _copy_ros1(source: Path, target: Path, changes: Changes) -> None:
    with source.open("rb") as file:
        head = file.read(8192)  # the bag's header is padded to 4096 bytes, and a chunk's follows
    # This writer insists on making the file itself.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as folder:
        writer = rosbag1.Writer(Path(folder, "draft"))
        for compression in writer.CompressionFormat:
            if f"compression={compression.name.lower()}".encode() in head:
                writer.set_compression(compression)
        with rosbag1.Reader(source) as reader, writer:
            alike: dict[object, Connection] = {}
            links = {}
            for link in reader.connections:
                assert isinstance(link.ext, ConnectionExtRosbag1)
                key = (link.topic, link.msgtype, link.msgdef.data, link.digest, link.ext)
                links[link.id] = alike[key] = alike.get(key) or writer.add_connection(
                    link.topic,
                    link.msgtype,
                    msgdef=link.msgdef.data,
                    md5sum=link.digest,
                    callerid=link.ext.callerid,
                    latching=link.ext.latching,
                )
            for places in changes.stretches:
                for link, time, data in restricted(reader, places).messages():
                    new: bytes | None = data
                    if link.id in changes.channels:
                        new = changes.message(link.id, max(0, places.start), time, data)
                    if new is not None:
                        writer.write(links[link.id], time, new)
        writer.path.replace(target)
