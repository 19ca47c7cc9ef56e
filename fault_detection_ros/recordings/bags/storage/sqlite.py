"""Reading a rosbag2 sqlite3 file, whole or damaged, without touching it or its folder."""

from __future__ import annotations

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from fault_detection_ros.recordings.bags.storage.sqlite_salvage import (
    is_cut_short,
    salvage_messages,
)
from fault_detection_ros.recordings.bags.storage.storage import (
    Channel,
    Storage,
    Stored,
    absolute_topic,
    full_type,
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
        self.span = self._read_span()

    def messages(self, topics: Collection[str] | None, span: Span) -> Iterator[Stored]:
        """Yield the messages of `topics` in stored order."""
        wanted = self._wanted(topics)
        reached = -1
        if not self._cut_short:
            # By way of the time index, SQLite would have to sort every message back into order.
            query = (
                "SELECT id, topic_id, timestamp, data FROM messages NOT INDEXED "
                f"WHERE topic_id IN ({','.join(map(str, wanted))}) "
                f"AND timestamp BETWEEN {span.first} AND {span.last} ORDER BY id"
            )
            try:
                for reached, key, time, data in self._query(query):  # noqa: B007
                    yield wanted[key], time, data if isinstance(data, bytes) else b""
            except _MALFORMED:
                self._report_damage("damaged")
            else:
                return
        for row, key, time, data in salvage_messages(self._path):
            if row > reached and key in wanted and span.first <= time <= span.last:
                yield wanted[key], time, data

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

    def _read_span(self) -> Span | None:
        if not self._cut_short:
            with suppress(*_MALFORMED):
                # Asked apart, each extreme comes straight from the index.
                [(first, last)] = self._query(
                    "SELECT (SELECT min(timestamp) FROM messages), "
                    "(SELECT max(timestamp) FROM messages)"
                )
                if isinstance(first, int) and isinstance(last, int):
                    return Span(first, last)
        return self._scan()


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
