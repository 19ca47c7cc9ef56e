import shutil
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from mcap.writer import Writer
from rosbags import rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

import fault_detection_ros
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Reading, Signal, Source

SECOND = 10**9
FLOAT = "std_msgs/msg/Float64"


def cdr(value):
    return b"\0\1\0\0" + struct.pack("<d", value)


def write_mcap(path, messages, types=None):
    """Write (topic, time, bytes). `types` gives a topic's type, encoding and definition."""
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        channels = {}
        for topic, time, payload in messages:
            if topic not in channels:
                name, encoding, text = (types or {}).get(topic, (FLOAT, "ros2msg", "float64 data"))
                schema = writer.register_schema(name, encoding, text.encode())
                channels[topic] = writer.register_channel(topic, "cdr", schema)
            writer.add_message(channels[topic], time, payload, time)
        writer.finish()
    return path


def read(path, topic="/a", field="data", msg_paths=(), **part):
    with open_recording(path, msg_paths=msg_paths) as recording:
        _, readings = recording.read({"x": Signal(topic=topic, field=field)}, **part)
        return recording, [reading.values[0] for reading in readings]


@pytest.fixture
def robot(tmp_path):
    with BagWriter(tmp_path, "run") as bag:
        for k in range(5):
            time = (10 + k) * SECOND
            imu = {
                "header": {"stamp": {"sec": k, "nanosec": 7}},
                "angular_velocity": {"z": k / 10},
                "orientation_covariance": [-1] + [0] * 8,
            }
            bag.write("/robot/imu", "sensor_msgs/msg/Imu", time, imu)
            joints = {"name": ["left", "right"][: 2 - k % 2], "velocity": [1, 2][: 2 - k % 2]}
            for topic in ("/front/joints", "/rear/joints"):
                bag.write(topic, "sensor_msgs/msg/JointState", time + 1, joints)
            bag.write("/steering", FLOAT, time + 2, {"data": k})
    return tmp_path


@pytest.mark.parametrize(
    ("name", "topic"),
    [("turtlebot3", "/imu"), ("aircraft/flight_01", "/imu"), ("bag_formats/ros1.bag", "/imu/data")],
)
def test_real_bags_read_as_rosbags_reads_them(data, name, topic):
    expected = []
    with AnyReader([data / name], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as peer:
        for link, time, raw in peer.messages([c for c in peer.connections if c.topic == topic]):
            imu = peer.deserialize(raw, link.msgtype)
            stamp = imu.header.stamp.sec * SECOND + imu.header.stamp.nanosec
            expected.append(Reading(0, stamp, time, [imu.angular_velocity.z]))
    with open_recording(data / name) as recording:
        _, readings = recording.read({"yaw": Signal(topic=topic, field="angular_velocity.z")})
        assert list(readings) == expected
        assert (recording.complete, recording.warnings, recording.progress) == (True, [], 1)


def test_readings_are_raw_and_carry_both_clocks(robot):
    signals = {
        "yaw": Signal(topic="imu", field="angular_velocity.z", scale=5),
        "steering": Signal(topic="steering", field="data", type="std_msgs/Float64"),
        "late": Signal(topic="imu", field="angular_velocity.x", stamp="arrival"),
    }
    with open_recording(robot) as recording:
        sources, readings = recording.read(signals, start=1, end=1.5)
        assert sources[0] == Source("imu", ("yaw",))
        assert list(readings) == [
            Reading(0, SECOND + 7, 11 * SECOND, [0.1]),
            Reading(2, SECOND + 7, 11 * SECOND, [0.0]),
            Reading(1, None, 11 * SECOND + 2, [1.0]),
        ]


def test_a_message_without_the_joint_is_no_reading(robot):
    assert read(robot, "/rear/joints", "velocity[right]")[1] == [2, 2, 2]


@pytest.mark.parametrize(
    ("signal", "complaint"),
    [
        (Signal("/robot/imo", "x"), "no topic /robot/imo. Did you mean /robot/imu"),
        (Signal("/imu", "x"), "no topic /imu"),
        (Signal("joints", "x"), "several topics joints: /front/joints, /rear/joints"),
        (Signal("imu", "angular_velocty.z"), "Did you mean angular_velocity.z"),
        (Signal("/rear/joints", "velocity[rihgt]"), r"Did you mean velocity\[right\]"),
        (Signal("imu", "orientation.x"), "covariance of -1"),
        (Signal("/steering", "data", "std_msgs/Float32"), "is std_msgs/msg/Float64, but"),
    ],
)
def test_a_signal_that_the_bag_cannot_give_is_refused(robot, signal, complaint):
    with open_recording(robot) as recording, pytest.raises(InputError, match=complaint) as caught:
        list(recording.read({"x": signal})[1])
    assert str(caught.value).startswith(robot.name)


def test_reading_nothing_is_an_error(data, robot):
    with pytest.raises(InputError, match="empty has no messages on /rosout"):
        read(data / "bag_formats" / "empty", "/rosout", "level")
    with pytest.raises(InputError, match="no messages on /steering from 60 s"):
        read(robot, "/steering", start=60)


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_compression_is_told_from_the_content(tmp_path, storage, mode):
    writer = rosbag2.Writer(
        tmp_path / "bag", version=9, storage_plugin=rosbag2.StoragePlugin[storage]
    )
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        link = writer.add_connection("/a", FLOAT, typestore=get_typestore(Stores.LATEST))
        for k in range(3):
            writer.write(link, k, cdr(k))
    (tmp_path / "bag" / "metadata.yaml").write_text("{ not: [yaml")
    assert read(tmp_path / "bag")[1] == [0, 1, 2]


def test_the_format_is_not_taken_from_the_name(tmp_path):
    assert read(write_mcap(tmp_path / "run.csv", [("/a", 0, cdr(4))]))[1] == [4]


def test_split_files_are_read_in_the_order_of_their_numbers(tmp_path):
    for k in range(12):
        write_mcap(tmp_path / f"run_{k}.mcap", [("/a", k, cdr(k))])
    assert read(tmp_path)[1] == list(range(12))


@pytest.mark.parametrize("lost", ["wbag_2.mcap", "wbag_4.mcap"])
def test_a_lost_part_of_a_split_bag_is_reported(tmp_path, data, lost):
    for file in (data / "bag_formats" / "wbag").iterdir():
        if file.name != lost:
            shutil.copyfile(file, tmp_path / file.name)
    with open_recording(tmp_path) as recording:
        assert not recording.complete
        assert recording.warnings == ["the folder lacks 1 file of this split bag"]


def test_a_path_that_is_not_one_recording_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "absent")
    with pytest.raises(InputError, match="is not a bag"):
        read(tmp_path)
    for name in ("monday.mcap", "tuesday.mcap"):
        write_mcap(tmp_path / name, [("/a", 0, cdr(0))])
    with pytest.raises(InputError, match="several recordings"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        pytest.param("a0 a1 a2 b0 b1 b2", "a0 b0 a1 b1 a2 b2", id="one topic after another"),
        pytest.param("a5 b5 a6 b6 a0 b0", "a5 b5 a6 b6 a0 b0", id="a simulator that was reset"),
    ],
)
def test_readings_come_as_they_arrived(tmp_path, stored, expected):
    messages = [(f"/{name}", int(time) * SECOND, cdr(0)) for name, time in stored.split()]
    with open_recording(write_mcap(tmp_path / "run.mcap", messages)) as recording:
        _, readings = recording.read({name: Signal(f"/{name}", "data") for name in "ab"})
        assert [f"{'ab'[r.source]}{r.arrival // SECOND}" for r in readings] == expected.split()


IDL = "=" * 80 + "\nIDL: my/msg/T\nmodule my { module msg { struct T { double level; }; }; };"


@pytest.mark.parametrize(
    ("embedded", "field"),
    [
        pytest.param((FLOAT, "ros2msg", "float64 level"), "level", id="embedded before standard"),
        pytest.param(("my/msg/T", "ros2idl", IDL), "level", id="idl"),
        pytest.param((FLOAT, "ros2msg", "?? !!"), "data", id="standard for a broken one"),
        pytest.param((FLOAT, "", ""), "data", id="standard for none"),
        pytest.param((FLOAT, "ros2msg", "uint8 data"), "data", id="standard for a wrong one"),
        pytest.param(("my/msg/T", "ros2msg", "std_msgs/Float64 a"), "a.data", id="a missing part"),
    ],
)
def test_a_definition_is_found(tmp_path, embedded, field):
    messages = [("/a", 0, cdr(3)), ("/unused", 1, b"junk")]
    types = {"/a": embedded, "/unused": ("other/msg/T", "ros2msg", "?? !!")}
    recording, values = read(write_mcap(tmp_path / "run.mcap", messages, types), field=field)
    assert (values, recording.complete, recording.warnings) == ([3], True, [])


@pytest.mark.parametrize("store", [Stores.ROS2_HUMBLE, Stores.ROS2_JAZZY])
def test_a_standard_type_that_changed_between_distributions_is_read(tmp_path, store):
    # Both have a stamp, an empty frame, a type and four floats. Jazzy added a variance.
    floats = [0, 0, 9, 2.5, 0][
        : len(get_typestore(store).fielddefs["sensor_msgs/msg/Range"][1]) - 2
    ]
    payload = b"\0\1\0\0" + struct.pack(f"<iIIBB2x{len(floats)}f", 0, 0, 1, 0, 0, *floats)
    types = {"/a": ("sensor_msgs/msg/Range", "", "")}
    bag = write_mcap(tmp_path / "run.mcap", [("/a", 0, payload)], types)
    assert read(bag, field="range")[1] == [2.5]


def test_the_users_msg_files_define_what_the_bag_does_not(tmp_path):
    bag = write_mcap(tmp_path / "run.mcap", [("/a", 0, cdr(3))], {"/a": ("my/msg/Tank", "", "")})
    with pytest.raises(InputError, match=r"definition of my/msg/Tank.*--msg-path"):
        read(bag, field="level.metres")
    files = {"my/msg/Tank": "Level level", "my/msg/Level": "float64 metres", "his/msg/Level": "??"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.msg").write_text(text)
    assert read(bag, field="level.metres", msg_paths=[tmp_path])[1] == [3]
    with pytest.raises(InputError, match=r"his/msg/Level\.msg cannot be read"):
        read(bag, field="level.metres", msg_paths=[tmp_path / "my/msg/Tank.msg", tmp_path / "his"])


def test_messages_that_cannot_be_decoded_are_counted(tmp_path):
    payloads = [b"", cdr(1), cdr(2)[:-1], cdr(3)]
    bag = write_mcap(tmp_path / "run.mcap", [("/a", k, raw) for k, raw in enumerate(payloads)])
    recording, values = read(bag)
    assert (values, recording.complete) == ([1, 3], False)
    assert recording.warnings == ["2 messages on /a could not be decoded"]
    with pytest.raises(InputError, match="none fits"):
        read(bag, end=0)


def test_without_the_bag_libraries_csv_works_and_a_bag_says_what_to_install(robot):
    (robot / "run.csv").write_text("time,a\n0,1\n")
    script = """
import pathlib, sys
sys.modules.update(rosbags=None, mcap=None, zstandard=None, lz4=None)
from fault_detection_ros.recordings.opening import open_recording
for path in sys.argv[1:]:
    with open_recording(pathlib.Path(path)) as recording:
        print(recording.summarise().messages)
"""
    result = subprocess.run(
        [sys.executable, "-c", script, robot / "run.csv", robot],
        cwd=Path(fault_detection_ros.__file__).parents[1],
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.stdout == "1\n"
    assert "InputError: bags need the Python package rosbags" in result.stderr
    assert "pip install rosbags" in result.stderr
