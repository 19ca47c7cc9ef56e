"""Logs are built here byte by byte, from PX4's description of the ULog format."""

import json
import struct
import sys

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.recordings.ulog import log
from fault_detection_ros.signals.signal import Signal

START = 5_000_000
FIRST, SECOND = Signal(topic="gyro", field="xy[0]"), Signal(topic="gyro_1", field="xy[1]")


def message(kind, payload):
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def gyro(instance, timestamp, x):
    return message("D", struct.pack("<HQffI", instance, timestamp, x, -x, int(x) % 2))


def mission(timestamp):
    return message("D", struct.pack("<HQB", 2, timestamp, 7))


HEAD = b"".join(
    [
        b"ULog\x01\x12\x35\x01" + struct.pack("<Q", START),
        message("F", b"gyro:uint64_t timestamp;float[2] xy;uint32_t device;uint8_t[4] _padding0;"),
        message("F", b"mission:uint64_t timestamp;uint8_t count;"),
        message("A", struct.pack("<BH", 0, 0) + b"gyro"),
        message("A", struct.pack("<BH", 1, 1) + b"gyro"),
        message("A", struct.pack("<BH", 0, 2) + b"mission"),
    ]
)
BODY = b"".join(
    gyro(0, START + 100_000 * n, n) + gyro(1, START + 100_000 * n + 10, 10 + n) for n in range(4)
)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "flight").write_bytes(HEAD + BODY)
    return tmp_path / "flight"


def read(path, signals, **part):
    with open_recording(path) as recording:
        sources, readings = recording.read(signals, **part)
        return recording, [(*sources[r.source].signals, r.stamp, *r.values) for r in readings]


def test_instances_are_told_apart_and_merged_by_time(path):
    expected = []
    for n in range(4):
        time = (START + 100_000 * n) * 1000
        expected += [("a", time, n), ("b", time + 10_000, -10 - n)]
    recording, readings = read(path, {"a": FIRST, "b": SECOND})
    assert (readings, recording.complete, recording.warnings) == (expected, True, [])
    assert read(path, {"a": FIRST, "b": SECOND}, start=0.1, end=0.2)[1] == expected[2:5]


@pytest.mark.parametrize("topic", ["/gyro", "gyro_0", "/fmu/out/gyro", "/uav/fmu/out/gyro_v1"])
def test_the_first_instance_has_several_names(path, topic):
    assert [x for *_, x in read(path, {"a": Signal(topic=topic, field="xy[0]")})[1]] == [0, 1, 2, 3]


def test_where_chooses_messages(path):
    signal = Signal(topic="gyro", field="xy[0]", where={"device": 1.0})
    assert [x for *_, x in read(path, {"a": signal})[1]] == [1, 3]


@pytest.mark.parametrize("timestamp", [0, 10**9, 2**64 - 1])
def test_a_message_from_before_the_log_counts_from_its_start(path, timestamp):
    path.write_bytes(HEAD + mission(timestamp) + BODY)
    recording, readings = read(path, {"a": Signal(topic="mission", field="count")})
    assert readings == [("a", START * 1000, 7)]
    assert recording.extent == (START * 1000, (START + 300_010) * 1000)


def test_inspect_lists_each_instance(path, capsys):
    assert main(["inspect", str(path), "--json"]) == 0
    topics = json.loads(capsys.readouterr().out)["topics"]
    assert [(each["name"], each["messages"], each["fields"]) for each in topics] == [
        (name, 4, ["xy[0]", "xy[1]", "device"]) for name in ("gyro", "gyro_1")
    ]
    assert topics[0]["rate"] == pytest.approx(10)


@pytest.mark.parametrize("lost", range(1, len(gyro(0, 0, 0))))
def test_a_log_that_is_cut_short_is_read_up_to_the_cut(path, lost):
    path.write_bytes((HEAD + BODY)[:-lost])
    recording, readings = read(path, {"b": SECOND})
    assert ([x for *_, x in readings], recording.complete) == ([-10, -11, -12], False)


def test_damage_is_reported_and_nothing_is_printed(path, capsys):
    path.write_bytes(HEAD + BODY + message("D", struct.pack("<HQ", 99, 0)))
    recording, readings = read(path, {"a": FIRST})
    assert (len(readings), recording.complete, capsys.readouterr().out) == (4, False, "")


@pytest.mark.parametrize("kept", [8, 17, 40, len(HEAD)])
def test_a_log_with_no_messages_is_refused(path, kept):
    path.write_bytes(HEAD[:kept])
    with pytest.raises(InputError, match=r"flight (has no messages|is a PX4 log that)"):
        read(path, {"a": FIRST})


@pytest.mark.parametrize(
    ("signal", "complaint"),
    [
        (Signal(), "signals.a has no topic"),
        (Signal(topic="gyro_2", field="x"), "no topic gyro_2. Did you mean gyro_1"),
        (Signal(topic="gyro", field="xy[2]"), r"no numeric field xy\[2\]. Did you mean"),
        (Signal(topic="gyro", field="xy[0]", where={"device": 5.0}), "no numbers for xy"),
    ],
)
def test_a_signal_that_the_log_lacks_is_explained(path, signal, complaint):
    with pytest.raises(InputError, match=complaint):
        read(path, {"a": signal})


def test_a_log_over_the_limit_is_refused(path, monkeypatch):
    monkeypatch.setattr(log, "ULOG_BYTES", 100)
    with pytest.raises(InputError, match="the limit for a PX4 log is 100"):
        read(path, {"a": FIRST})


def test_without_pyulog_the_error_says_what_to_install(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(InputError, match="pip install pyulog"):
        read(path, {"a": FIRST})


def test_inject_refuses_a_log_and_writes_nothing(path, capsys):
    options = ["--topic", "gyro", "--field", "device", "--kind", "bias", "--size", "1", "--at", "0"]
    assert main(["inject", str(path), "-o", str(path.with_name("out")), *options]) != 0
    assert "ulog2csv" in capsys.readouterr().err
    assert list(path.parent.iterdir()) == [path]
