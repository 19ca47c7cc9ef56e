import shutil
import sqlite3
import struct
from contextlib import closing

import pytest
import zstandard
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal

COUNT = 3000
TABLES = """
CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT, type TEXT, serialization_format TEXT);
CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER, timestamp INTEGER, data BLOB);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
INSERT INTO topics VALUES (1, '/a', 'std_msgs/msg/Float64MultiArray', 'cdr');
"""


def payload(value, length=1):
    """A Float64MultiArray with no layout, whose elements all equal `value`."""
    return b"\0\1\0\0" + struct.pack(f"<III4x{length}d", 0, 0, length, *[value] * length)


def write_mcap(path, **options):
    with path.open("wb") as file:
        writer = Writer(file, **{"chunk_size": 4096, **options})
        writer.start("ros2")
        schema = writer.register_schema("std_msgs/msg/Float64MultiArray", "", b"")
        channel = writer.register_channel("/a", "cdr", schema)
        for k in range(COUNT):
            writer.add_message(channel, k, payload(k), k)
        writer.finish()
    return path


def fill(database, count=COUNT, length=1):
    rows = ((k, payload(k, length)) for k in range(count))
    database.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", rows)
    database.commit()


def write_sqlite(path, count=COUNT, length=1):
    with closing(sqlite3.connect(path)) as database:
        # Small pages make the tree as deep as that of a long recording.
        database.executescript(f"PRAGMA page_size = 512; PRAGMA synchronous = OFF; {TABLES}")
        fill(database, count, length)
    return path


def cut(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(len(content) * share)])
    return path


def zero(path, offset, length):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(length))


def read(path, field="data[0]"):
    """Return the recording and its values, having checked that its folder is as it was."""
    folder = path if path.is_dir() else path.parent
    before = {file: file.read_bytes() for file in folder.iterdir()}
    with open_recording(path) as recording:
        values = [r.values[0] for r in recording.read({"x": Signal("/a", field)})[1]]
        assert recording.summarise().messages == len(values)
        assert {file: file.read_bytes() for file in folder.iterdir()} == before
    return recording, values


def assert_saved(path, least, field="data[0]"):
    recording, values = read(path, field)
    assert values == list(range(len(values)))
    assert len(values) >= least
    assert not recording.complete
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": compression} for compression in CompressionType),
        {"use_chunking": False},
        {"compression": CompressionType.NONE, "chunk_size": 1 << 30},
    ],
    ids=str,
)
def test_half_an_mcap_file_gives_about_half_its_messages(tmp_path, options):
    assert_saved(cut(write_mcap(tmp_path / "run.mcap", **options), 0.5), 0.45 * COUNT)


def test_an_mcap_file_that_lost_only_its_index_gives_every_message(tmp_path):
    assert_saved(cut(write_mcap(tmp_path / "run.mcap"), 0.999), COUNT)


def test_an_mcap_file_that_ends_in_zeros_is_read_up_to_them(tmp_path):
    path = write_mcap(tmp_path / "run.mcap")
    half = path.stat().st_size // 2
    zero(path, half, half + 1)
    recording, values = read(path)
    assert (values, recording.complete) == (list(range(len(values))), False)
    assert len(values) > 0.45 * COUNT


def test_an_mcap_file_written_with_no_index_is_complete(tmp_path):
    options = {"use_statistics": False, "repeat_channels": False, "repeat_schemas": False}
    recording, values = read(write_mcap(tmp_path / "run.mcap", **options))
    assert (values, recording.complete) == (list(range(COUNT)), True)


def test_a_chunk_that_fails_its_checksum_is_left_out(tmp_path):
    path = write_mcap(tmp_path / "run.mcap", compression=CompressionType.NONE)
    with path.open("rb") as file:
        chunk = make_reader(file).get_summary().chunk_indexes[3]
    zero(path, chunk.chunk_start_offset + chunk.chunk_length - 8, 8)
    recording, values = read(path)
    lost = range(chunk.message_start_time, chunk.message_end_time + 1)
    assert (values, recording.complete) == ([k for k in range(COUNT) if k not in lost], False)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
def test_part_of_a_sqlite_file_gives_that_part_of_its_messages(tmp_path, share):
    assert_saved(cut(write_sqlite(tmp_path / "run.db3"), share), (share - 0.03) * COUNT)


def test_messages_longer_than_a_page_are_saved_whole(tmp_path):
    assert_saved(cut(write_sqlite(tmp_path / "run.db3", 100, 300), 0.5), 45, "data[299]")


def test_reading_goes_on_past_a_destroyed_sqlite_page(tmp_path):
    path = write_sqlite(tmp_path / "run.db3")
    zero(path, path.read_bytes().index(payload(1000)) // 512 * 512, 512)
    recording, values = read(path)
    assert not recording.complete
    assert values == sorted(set(values) - {1000})
    assert len(values) >= COUNT - 512 // len(payload(0))


def test_half_a_real_bag_gives_about_half_its_messages(tmp_path, data):
    [original] = (data / "turtlebot3").glob("*.db3")
    with open_recording(cut(shutil.copyfile(original, tmp_path / "run.db3"), 0.5)) as recording:
        assert recording.summarise().messages == pytest.approx(6431 / 2, rel=0.05)


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    killed = tmp_path / "killed #1?"
    killed.mkdir()
    with closing(sqlite3.connect(tmp_path / "run.db3")) as database:
        database.executescript(f"PRAGMA journal_mode = WAL; {TABLES}")
        fill(database, 50)
        for file in tmp_path.glob("run.db3*"):
            shutil.copyfile(file, killed / file.name)
    assert (killed / "run.db3-wal").stat().st_size
    assert read(killed)[1] == list(range(50))
    # Closed, the database is still in that mode, in which a careless reader leaves files about.
    shutil.rmtree(killed)
    killed.mkdir()
    assert read(shutil.copyfile(tmp_path / "run.db3", killed / "run.db3"))[1] == list(range(50))


def test_a_compressed_file_that_is_cut_short_gives_its_beginning(tmp_path):
    path = write_sqlite(tmp_path / "run.db3.zstd", 1000, 100)
    path.write_bytes(zstandard.compress(path.read_bytes()))
    assert_saved(cut(path, 0.7), 400)


def test_a_last_split_file_that_was_never_written_is_reported(tmp_path):
    write_mcap(tmp_path / "run_0.mcap")
    (tmp_path / "run_1.mcap").touch()
    recording, values = read(tmp_path)
    assert (len(values), recording.complete) == (COUNT, False)
    assert "run_1.mcap is empty" in recording.warnings[0]


@pytest.mark.parametrize("write", [write_mcap, write_sqlite])
def test_a_file_of_which_nothing_can_be_saved_is_refused(tmp_path, write):
    with pytest.raises(InputError, match=r"nothing that can be read.*cut short"):
        read(cut(write(tmp_path / "run"), 0.0005))


def test_a_ros1_bag_without_its_index_says_how_to_mend_it(tmp_path, data):
    path = shutil.copyfile(data / "bag_formats" / "ros1.bag", tmp_path / "run.bag")
    with pytest.raises(InputError, match="rosbag reindex"):
        read(cut(path, 0.5))
