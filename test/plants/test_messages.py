import math

import numpy as np

from fault_detection_ros import Topic
from fault_detection_ros.plants.messages import messages

NAN = math.nan


def fields(paths, stamped=False, **values):
    topic = Topic("topic", "any_msgs/msg/Any", paths, stamped)
    return [content for _, content in messages([topic], values, 2_000_000_007)]


def test_signals_go_to_their_paths_under_the_stamp():
    assert fields({"linear.x": "a", "linear.y": "b"}, stamped=True, a=1, b=2) == [
        {"header": {"stamp": {"sec": 2, "nanosec": 7}}, "linear": {"x": 1, "y": 2}}
    ]


def test_an_index_works_at_any_step_of_a_path():
    found = fields({"poses[1].x": "a", "data[1]": "a"}, a=1)
    np.testing.assert_equal(found, [{"poses": [{}, {"x": 1}], "data": [NAN, 1]}])


def test_joint_arrays_are_as_long_as_the_names():
    found = fields({"position[left]": "a", "velocity[right]": "b"}, a=1, b=2)
    expected = {"name": ["left", "right"], "position": [1, NAN], "velocity": [NAN, 2]}
    np.testing.assert_equal(found, [expected])


def test_a_topic_is_silent_only_once_all_its_signals_have_dropped_out():
    np.testing.assert_equal(fields({"x": "a", "y": "b"}, a=NAN, b=2), [{"x": NAN, "y": 2}])
    assert fields({"x": "a", "y": "b"}, a=NAN, b=NAN) == []
