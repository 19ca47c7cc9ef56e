"""When simulated time counts as paused, and when as missing."""

from types import SimpleNamespace

import pytest
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

from fault_detection_ros.nodes import clock

SECOND = 10**9


@pytest.fixture(params=[0, 100])
def start(request):
    return request.param


@pytest.fixture
def paused(context, monkeypatch, start):
    """A node's clock after 3 s with no /clock, and 3 s in which that stood at `start`."""
    wall = SimpleNamespace(now=0.0, monotonic=lambda: wall.now)
    monkeypatch.setattr(clock, "time", wall)
    simulated = [Parameter("use_sim_time", value=True)]
    remap = ["--ros-args", "-r", "/clock:=/paused/clock"]
    node = Node("paused", context=context, parameter_overrides=simulated, cli_args=remap)
    judge = clock.NodeClock(node)

    def tick(seconds, messages):
        wall.now += 0.1
        node.get_clock().set_ros_time_override(Time(seconds=seconds))
        judge.elapsed(messages)

    for _ in range(30):
        tick(0, messages=0)
    assert judge.missing
    node.create_publisher(Clock, "/clock", 1)
    for _ in range(30):
        tick(start, messages=0)
    assert judge.standing
    yield judge, tick
    node.destroy_node()


def test_data_that_resumes_just_before_the_clock_stays_on_simulated_time(paused, start):
    judge, tick = paused
    tick(start, messages=1)
    assert not judge.missing
    assert judge.arrival(received=5000 * SECOND) == start * SECOND
    tick(start + 1, messages=2)
    for _ in range(30):  # the next pause
        tick(start + 1, messages=2)
    assert (judge.standing, judge.missing) == (True, False)


def test_data_that_goes_on_without_the_clock_goes_by_the_wall(paused, start):
    judge, tick = paused
    for messages in range(1, 11):
        tick(start, messages)
    assert judge.missing
    assert judge.arrival(received=5000 * SECOND) == 5000 * SECOND
