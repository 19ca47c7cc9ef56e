"""Reading a rosbag2 sqlite3 file, whole or damaged, without touching it or its folder."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Array
from fault_detection_ros.recordings.bags.storage.sqlite_salvage import (
    is_cut_short,
    salvage_messages,
)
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

# SQLite quotes a damaged schema in its complaint, which Python may then fail to decode.
_MALFORMED = (sqlite3.DatabaseError, UnicodeDecodeError)


class SqliteStorage(Storage):
    """A sqlite3 file. SQLite reads it as far as it can, and the rest is saved page by page."""

    def __init__(self, path: Path, name: str, report_loss: Callable[[str], None]) -> None:
        super().__init__(path, name, report_loss)
        self._cut_short = is_cut_short(path)
        if self._cut_short:
            self._report_damage("cut short")
        self._read_channels()
        #: The first and last row of each batch of `arrivals`, and its span, once all are known.
        self._batches: list[tuple[int, int, Span]] | None = None

    def arrivals(self) -> Iterator[tuple[Array, Array]]:
        """Yield row numbers as places."""
        batches: list[tuple[int, int, Span]] = []
        reached = EVERYWHERE.start
        with suppress(*_MALFORMED, ValueError):
            while not self._cut_short:
                rows, times = self._arrivals_after(reached)
                if not len(rows):
                    self._batches = batches
                    return
                reached = int(rows[-1])
                batches.append((int(rows[0]), reached, Span(int(times.min()), int(times.max()))))
                yield rows, times
        rest = self._rows(None, Span(), range(reached + 1, EVERYWHERE.stop))
        yield from in_batches((row, stored[1]) for row, stored in rest)

    def messages(
        self, topics: Collection[str] | None, span: Span, places: range = EVERYWHERE
    ) -> Iterator[Stored]:
        """Yield the messages of `topics` in stored order."""
        if self._batches is not None:
            near = [
                (first, last)
                for first, last, times in self._batches
                if times.first <= span.last and span.first <= times.last
            ]
            if not near:
                return iter(())
            places = range(max(places.start, near[0][0]), min(places.stop, near[-1][1] + 1))
        return map(itemgetter(1), self._rows(topics, span, places))

    def _arrivals_after(self, row: int) -> tuple[Array, Array]:
        """Return the next batch of row numbers and times, which is empty only at the end."""
        [(first,)] = self._query(f"SELECT min(id) FROM messages WHERE id > {row}")
        if first is None:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        batch = f"FROM messages NOT INDEXED WHERE id BETWEEN {first} AND {first + BATCH - 1}"

        def column(name: str) -> Array:
            # As one text, numbers reach NumPy several times faster than row by row.
            [(text,)] = self._query(f"SELECT group_concat(CAST({name} AS INTEGER)) {batch}")
            return np.fromstring(text or "", np.int64, sep=",")

        times = column("timestamp")
        rows = np.arange(first, first + BATCH) if len(times) == BATCH else column("id")
        if len(rows) != len(times):
            raise ValueError("a message has no time")
        return rows, times

    def _rows(
        self, topics: Collection[str] | None, span: Span, places: range
    ) -> Iterator[tuple[int, Stored]]:
        wanted = self._wanted(topics)
        reached = -1
        if not self._cut_short:
            # By way of the time index, SQLite would have to sort every message back into order.
            query = (
                "SELECT id, topic_id, timestamp, data FROM messages NOT INDEXED "
                f"WHERE topic_id IN ({','.join(map(str, wanted))}) "
                f"AND id >= {places.start} AND id < {places.stop} "
                f"AND timestamp BETWEEN {span.first} AND {span.last} ORDER BY id"
            )
            try:
                for reached, key, time, data in self._query(query):
                    yield reached, (wanted[key], time, data if isinstance(data, bytes) else b"")
            except _MALFORMED:
                self._report_damage("damaged")
            else:
                return
        for row, key, time, data in salvage_messages(self._path):
            if (
                row > reached
                and row in places
                and key in wanted
                and span.first <= time <= span.last
            ):
                yield row, (wanted[key], time, data)

    def _query(self, query: str) -> Iterator[Any]:
        # Unless told that the file is immutable, even a reader creates -wal and -shm files.
        address = f"{self._path.absolute().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            # This writes nothing. It lets SQLite open a file that is shorter than it should be.
            database.execute("PRAGMA writable_schema = ON")
            # `yield from` would close the cursor, which fails once the database has been closed.
            for row in database.execute(query):  # noqa: UP028
                yield row

    def _read_channels(self) -> None:
        definitions = {}
        # Before Iron there is no such table, and standard definitions can stand in for a lost one.
        with suppress(*_MALFORMED):
            for name, encoding, text in self._query(
                "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            ):
                definitions[name] = (str(text), str(encoding).endswith("idl"))
        try:
            for key, topic, name, encoding in self._query(
                "SELECT id, name, type, serialization_format FROM topics"
            ):
                self.channels[key] = Channel(
                    absolute_topic(str(topic)),
                    full_type(str(name)),
                    str(encoding),
                    *definitions.get(name, ("", False)),
                )
        except _MALFORMED:
            if not self._cut_short:
                self._report_loss(f"{self._name} is damaged, or is a database but not a bag")


def with_log_applied(path: Path, scratch: Callable[[], Path]) -> Path:
    """Return `path`, or a copy that includes what a killed recorder left in its log beside it.

    SQLite reads such a log only by writing, which must not happen to the user's files.
    """
    logs = [
        suffix
        for suffix in ("-wal", "-journal")
        if (log := Path(f"{path}{suffix}")).is_file() and log.stat().st_size
    ]
    if not logs:
        return path
    copy = Path(tempfile.mkdtemp(dir=scratch())) / path.name
    for suffix in ("", *logs):
        shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
    # If this fails the copy is damaged, which reading it will report.
    with suppress(*_MALFORMED), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return copy
