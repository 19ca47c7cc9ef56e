"""Messages read by their layout give what decoding each of them gives."""

import math
from unittest.mock import Mock

import numpy as np
import pytest
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fault_detection_ros.recordings.bags.cdr_layout import number_type
from fault_detection_ros.recordings.bags.definitions import Definitions
from fault_detection_ros.recordings.bags.message_builder import MessageBuilder
from fault_detection_ros.recordings.bags.storage.storage import Channel
from fault_detection_ros.recordings.bags.topic_reader import TopicReader, merge_parts
from fault_detection_ros.signals.fields import list_fields
from fault_detection_ros.signals.signal import Signal

TYPES = get_typestore(Stores.LATEST)
ODD = """
uint8 LIMIT=3
bool flag
float64 after_a_byte
string[] words
int16[] empty
char letter
int64[] large
std_msgs/Empty nothing
byte raw
float32 from
float64 speed
float64 speed_covariance
geometry_msgs/Point32[2] pair
"""
TYPES.register(get_types_from_msg(ODD, "odd/msg/Odd"))


def filled(rng, node, detail, name=""):
    """Return random numbers in a structure that depends on the type alone."""
    if node == Nodetype.NAME:
        fields = TYPES.fielddefs[detail][1]
        return TYPES.types[detail](*(filled(rng, *kind, key) for key, kind in fields))
    if node != Nodetype.BASE:
        (inner, kind), length = detail
        length = length if node == Nodetype.ARRAY else 3 * (name != "empty")
        elements = [filled(rng, inner, kind, f"{name}{i}") for i in range(length)]
        numeric = inner == Nodetype.BASE and kind[0] != "string"
        return np.array(elements, number_type(kind[0])) if numeric else elements
    if detail[0] == "string":
        return name
    kind = number_type(detail[0])
    return np.array(rng.normal() if kind.kind == "f" else rng.integers(-99, 99)).astype(kind).item()


def assert_read_alike(kind, paths, messages, where=None):
    """Compare both ways of reading, and return the values and how many messages were decoded."""
    text, _ = TYPES.generate_msgdef(kind, ros_version=2)
    decode = Definitions([]).decoder(Channel("/topic", kind, "cdr", text))
    signals = {0: [Signal("/topic", path, where=where) for path in paths]}
    single, many = TopicReader("/topic", signals), TopicReader("/topic", signals)
    expected = [r for k, data in enumerate(messages) for r in single(decode, k, data)]
    numbers, decode = (
        np.arange(len(messages)),
        Mock(wraps=decode, encoding="cdr", store=decode.store),
    )
    parts = list(many.read_all(decode, messages, numbers, numbers, [len(paths)]))
    readings = list(merge_parts(parts, [many]))
    assert many.warnings() == single.warnings()
    assert [r[:3] for r in readings] == [r[:3] for r in expected]
    np.testing.assert_array_equal([r.values for r in readings], [r.values for r in expected])
    assert many.undecodable == single.undecodable
    return [r.values for r in readings], decode.call_count


def serialised(kind, message, little_endian=True):
    return bytes(TYPES.serialize_cdr(message, kind, little_endian=little_endian))


@pytest.mark.parametrize("little_endian", [True, False])
@pytest.mark.parametrize(
    "kind",
    [
        "odd/msg/Odd",
        "std_msgs/msg/Float32MultiArray",
        "nav_msgs/msg/Odometry",
        "sensor_msgs/msg/Imu",
        "sensor_msgs/msg/BatteryState",
        "sensor_msgs/msg/NavSatFix",
        "sensor_msgs/msg/JointState",
        "tf2_msgs/msg/TFMessage",
        "trajectory_msgs/msg/JointTrajectory",
    ],
)
def test_every_number_of_a_type_is_found_from_one_example(kind, little_endian):
    rng = np.random.default_rng(0)
    messages = [filled(rng, Nodetype.NAME, kind) for _ in range(20)]
    paths = list_fields(messages[0])
    stored = [serialised(kind, message, little_endian) for message in messages]
    values, decoded = assert_read_alike(kind, paths, stored)
    assert np.isfinite(values).all()
    assert decoded == 1


def test_joints_that_change_places_are_followed_by_name():
    kind, build = "sensor_msgs/msg/JointState", MessageBuilder(TYPES)
    orders = [["ab", "cd"], ["cd", "ab"], ["ab", "ef"]] * 20 + [["cd", "ef"]]
    fields = ({"name": names, "velocity": [int(n, 16) for n in names]} for names in orders)
    stored = [serialised(kind, build(kind, each)) for each in fields]
    values, decoded = assert_read_alike(kind, ["velocity[cd]", "effort[cd]"], stored)
    expected = [[0xCD, math.nan] for names in orders if "cd" in names]
    np.testing.assert_array_equal(values, expected)
    assert decoded == 4


@pytest.mark.parametrize("first", [0, 1])
def test_a_covariance_of_minus_one_hides_its_field_in_those_messages_alone(first):
    kind, build = "sensor_msgs/msg/Imu", MessageBuilder(TYPES)
    marks = [-1 if k % 2 == first else k for k in range(40)]
    fields = (
        {"angular_velocity": {"z": 2}, "angular_velocity_covariance": [mark] + [0] * 8}
        for mark in marks
    )
    stored = [serialised(kind, build(kind, each)) for each in fields]
    paths = ["angular_velocity.z", "angular_velocity_covariance[0]"]
    values, _ = assert_read_alike(kind, paths, stored)
    np.testing.assert_array_equal(values, [[math.nan if m == -1 else 2, m] for m in marks])


@pytest.mark.parametrize("place", [0, 7])
def test_a_damaged_message_of_the_usual_length_is_counted_and_not_read(place):
    kind = "sensor_msgs/msg/Imu"
    stored = [serialised(kind, MessageBuilder(TYPES)(kind, {}))] * 30
    stored[place] = stored[0][:12] + b"\xff" * 4 + stored[0][16:]
    values, _ = assert_read_alike(kind, ["angular_velocity.z"], stored)
    assert len(values) == 29


def test_a_byte_has_no_sign_as_in_rclpy():
    values, _ = assert_read_alike("std_msgs/msg/Byte", ["data"], [b"\0\1\0\0\xc8"] * 20)
    assert values == [[200]] * 20
