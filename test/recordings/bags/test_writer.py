import struct

import pytest
import yaml
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.writer import BagWriter


def write(folder):
    folder.mkdir()
    with BagWriter(folder, "run") as bag:
        bag.write("/steering", "std_msgs/msg/Float64", 5, {"data": 0.25})
        imu = {"header": {"stamp": {"sec": 1}}, "angular_velocity": {"z": 0.1}}
        bag.write("/imu", "sensor_msgs/msg/Imu", 7, imu)
        bag.write("/joints", "sensor_msgs/msg/JointState", 9, {"name": ["a"], "position": [0.5]})
    return folder


def test_the_mcap_library_reads_messages_and_definitions(tmp_path):
    with (write(tmp_path / "bag") / "run_0.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_header().profile == "ros2"
        (_, channel, steering), (schema, _, _), _ = reader.iter_messages()
    assert (channel.topic, channel.message_encoding, steering.log_time) == ("/steering", "cdr", 5)
    assert steering.data == b"\0\1\0\0" + struct.pack("<d", 0.25)
    assert (schema.name, schema.encoding) == ("sensor_msgs/msg/Imu", "ros2msg")
    assert b"MSG: geometry_msgs/Vector3" in schema.data


def test_fields_that_are_not_given_have_their_defaults(tmp_path):
    with AnyReader([write(tmp_path / "bag")]) as reader:
        _, imu, joints = (reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages())
    assert (imu.header.stamp.sec, imu.angular_velocity.z, imu.angular_velocity.x) == (1, 0.1, 0)
    assert (imu.orientation.w, list(imu.orientation_covariance)) == (1, [0] * 9)
    assert (joints.name, list(joints.position), list(joints.effort)) == (["a"], [0.5], [])


def test_the_metadata_has_every_key_of_a_bag_recorded_on_humble(tmp_path, data):
    ours, humble = (
        yaml.safe_load((folder / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
        for folder in (write(tmp_path / "bag"), data / "turtlebot3")
    )
    assert (ours["version"], ours.keys()) == (humble["version"], humble.keys())
    assert ours["files"][0].keys() == humble["files"][0].keys()
    assert (ours["message_count"], ours["duration"]) == (3, {"nanoseconds": 4})


def test_the_same_messages_give_the_same_bytes(tmp_path):
    first, second = write(tmp_path / "a"), write(tmp_path / "b")
    for name in ("metadata.yaml", "run_0.mcap"):
        assert (first / name).read_bytes() == (second / name).read_bytes()


@pytest.mark.parametrize(
    ("message_type", "time", "fields", "complaint"),
    [
        ("std_msgs/msg/Float64", 0, {"dat": 1.0}, "Did you mean data"),
        ("std_msgs/msg/Flaot64", 0, {}, "not a standard message type"),
        ("std_msgs/msg/Float64", -1, {}, "cannot hold the time"),
        ("sensor_msgs/msg/Imu", 0, {"orientation_covariance": [1.0]}, "9 elements"),
    ],
)
def test_a_wrong_message_is_refused(tmp_path, message_type, time, fields, complaint):
    with pytest.raises(InputError, match=complaint), BagWriter(tmp_path, "run") as bag:
        bag.write("/a", message_type, time, fields)
