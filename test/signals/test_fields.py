import math
from types import SimpleNamespace

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.message_builder import MessageBuilder
from fault_detection_ros.signals.fields import header_stamp, list_fields, parse_field
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.stream_reader import StreamReader

build = MessageBuilder(get_typestore(Stores.LATEST))


def read(message, *paths):
    return StreamReader("/topic", [Signal("/topic", path) for path in paths])(message, 0)[1]


def joints(**fields):
    return build("sensor_msgs/msg/JointState", fields)


def test_a_path_splits_into_attributes_indices_and_names():
    steps = parse_field("points[0].positions[arm.elbow]")
    assert steps == (("points", 0), ("positions", "arm.elbow"))


@pytest.mark.parametrize("path", ["", "a.", ".a", "a..b", "a[]", "a[1", "a[1][2]", "a/b", "a b"])
def test_a_malformed_path_is_refused(path):
    with pytest.raises(InputError, match="is not a path"):
        parse_field(path)


def test_numbers_of_every_kind_are_floats():
    message = SimpleNamespace(a=True, b=b"\2", c=3, d=np.array([0, 4], np.float32))
    values = read(message, "a", "b", "c", "d[1]")
    assert values == [1, 2, 3, 4]
    assert {type(value) for value in values} == {float}


def test_a_joint_is_found_by_name_in_any_order():
    assert read(joints(name=["left", "right"], velocity=[1, 2]), "velocity[left]") == [1]
    assert read(joints(name=["right", "left"], velocity=[2, 1]), "velocity[left]") == [1]


def test_joint_names_may_lie_higher_in_the_message():
    fields = {"joint_names": ["wrist", "elbow"], "points": [{"positions": [1, 2]}]}
    message = build("trajectory_msgs/msg/JointTrajectory", fields)
    assert read(message, "points[0].positions[elbow]") == [2]


@pytest.mark.parametrize("path", ["effort[left]", "velocity[5]"])
def test_what_one_message_lacks_is_nan(path):
    assert math.isnan(read(joints(name=["left"], velocity=[1]), path)[0])


def test_a_covariance_of_minus_one_marks_only_its_own_field_as_absent():
    imu = build("sensor_msgs/msg/Imu", {"orientation_covariance": [-1] + [0] * 8})
    assert read(imu, "orientation.w", "angular_velocity.z") == pytest.approx(
        [math.nan, 0], nan_ok=True
    )


@pytest.mark.parametrize(
    "path", ["angular_velocty.z", "angular_velocity", "header.frame_id", "angular_velocity.z[0]"]
)
def test_what_the_type_cannot_give_is_refused(path):
    with pytest.raises(InputError, match="/topic has no numeric field"):
        read(build("sensor_msgs/msg/Imu", {}), path)


def test_the_stamp_is_in_nanoseconds_or_none():
    assert header_stamp(joints(header={"stamp": {"sec": 2, "nanosec": 5}})) == 2_000_000_005
    assert header_stamp(build("geometry_msgs/msg/Twist", {})) is None


def test_listed_fields_name_joints_and_leave_out_text_and_constants():
    assert list_fields(joints(name=["a", "b"], position=[1, 2])) == ["position[a]", "position[b]"]
    assert list_fields(build("sensor_msgs/msg/NavSatStatus", {})) == ["status", "service"]


def test_a_long_array_is_listed_by_its_first_element():
    message = build("std_msgs/msg/Float64MultiArray", {"data": [0] * 1000})
    assert list_fields(message) == ["layout.data_offset", "data[0]"]


def test_listed_fields_name_frames_and_offer_angles():
    frames = [{"child_frame_id": "/base"}, {"child_frame_id": "7"}]
    fields = list_fields(build("tf2_msgs/msg/TFMessage", {"transforms": frames}))
    assert [field for field in fields if field.endswith("yaw")] == [
        "transforms[base].transform.rotation.yaw",
        "transforms[/7].transform.rotation.yaw",
    ]
