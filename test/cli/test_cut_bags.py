"""What `inspect` and `replay` make of a file that power loss has cut short, at any length."""

import json
import sqlite3
import struct
from contextlib import closing

import pytest
from mcap.writer import CompressionType, Writer

from fault_detection_ros.cli.main import main

COUNT, PAGE, PERIOD = 150, 512, 10**8
TYPE = "std_msgs/msg/Float64"
MONITOR = """
version: 1
rate: 10
signals: {y: {topic: /y, field: data}}
model: {type: linear, outputs: [y], A: [[0]], C: [[1]], Q: [0.01], R: [1]}
detectors: {bias: {type: kalman_window, window: 5}}
"""
MESSAGES = [b"\0\1\0\0" + struct.pack("<d", (k + 1) / 997) for k in range(COUNT)]


def write_mcap(path):
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=1024, compression=CompressionType.NONE)
        writer.start("ros2")
        channel = writer.register_channel("/y", "cdr", writer.register_schema(TYPE, "", b""))
        for k, message in enumerate(MESSAGES):
            writer.add_message(channel, k * PERIOD, message, k * PERIOD)
        writer.finish()


def write_sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(f"""
            PRAGMA page_size = {PAGE}; PRAGMA synchronous = OFF;
            CREATE TABLE topics(
                id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);
            CREATE TABLE messages(
                id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
            CREATE INDEX timestamp_idx ON messages (timestamp ASC);
            INSERT INTO topics VALUES (1, '/y', '{TYPE}', 'cdr');
        """)
        rows = ((k * PERIOD, message) for k, message in enumerate(MESSAGES))
        database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", rows)
        database.commit()


@pytest.mark.parametrize(("write", "unit"), [(write_mcap, 1), (write_sqlite, PAGE)])
def test_every_message_before_the_cut_is_read_and_the_result_is_incomplete(
    write, unit, tmp_path, capsys
):
    def run(*words):
        status = main([*map(str, words), "--json"])
        printed = capsys.readouterr()
        assert "cut short" in printed.err, (length, printed)
        return json.loads(printed.out) if status == 0 else None

    (tmp_path / "m.yaml").write_text(MONITOR)
    write(path := tmp_path / "run")
    whole = path.read_bytes()
    lengths = [*range(20, len(whole), len(whole) // 23), 2048, 4096, len(whole) - 8, len(whole) - 1]
    for length in lengths:
        path.write_bytes(whole[:length])
        # A database is saved by whole pages.
        saved = sum(message in whole[: length // unit * unit] for message in MESSAGES)
        listed, replayed = run("inspect", path), run("replay", tmp_path / "m.yaml", path)
        if saved:
            assert (listed["messages"], listed["complete"]) == (saved, False), length
            assert (replayed["samples"], replayed["complete"]) == (saved, False), length
        else:
            assert replayed is None
            assert listed is None or (listed["messages"], listed["complete"]) == (0, False)
