"""A recording published to a node in another process gives the events and incidents of `replay`."""

from pathlib import Path

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder
from support.graph import ERROR, KEPT
from support.live import assert_same_as_replay, play, replayed

EVENT = "fault_detection_ros/msg/FaultEvent"


def test_a_real_robots_glitch(graph, data, capsys):
    monitor, bag = config_folder() / "turtlebot3.yaml", data / "turtlebot3"
    expected = replayed(capsys, monitor, bag)
    graph.start_monitor(monitor)
    graph.until(lambda: graph.history("yaw_rate"))
    play(graph, bag, ("imu", "odom"), speed=8)

    events = graph.collect("fault_detection/events", EVENT, KEPT)  # a late subscriber
    graph.until(lambda: events and not events[-1].active)
    assert [event["suspects"] for event in expected["events"]] == [["odometry_yaw_rate"]]
    assert_same_as_replay(graph, events, expected)
    error = next(status for status in graph.history("yaw_rate") if status.level == ERROR)
    assert error.values["suspects"] == "odometry_yaw_rate"
    assert float(error.values["ratio"]) > 1
    assert "rad/s on odometry_yaw_rate" in error.message
    assert error.hardware_id == "turtlebot3"
    assert len(expected["incidents"]) == 1
    machine = [status for status in graph.history("machine health") if status.level == ERROR]
    assert "odometry_yaw_rate" in machine[0].values["suspects"]


def test_a_vehicle_with_an_unstamped_command(graph, tmp_path, capsys):
    monitor, bag = config_folder() / "vehicle.yaml", tmp_path / "drive"
    assert main(["simulate", "vehicle", "-o", str(bag)]) == 0
    expected = replayed(capsys, monitor, bag)
    graph.start_monitor(monitor)
    events = graph.collect("fault_detection/events", EVENT, KEPT)
    graph.until(lambda: graph.history("bias"))
    play(graph, bag, ("steering", "imu"), speed=2)
    assert [event["suspects"] for event in expected["events"]] == [["yaw_rate"]]
    assert_same_as_replay(graph, events, expected)


def test_two_models_at_different_rates_on_a_real_robot(graph, data, capsys):
    monitor = Path(__file__).parents[1] / "support" / "turtlebot3_models.yaml"
    expected = replayed(capsys, monitor, data / "turtlebot3")
    graph.start_monitor(monitor)
    events = graph.collect("fault_detection/events", EVENT, KEPT)
    graph.until(lambda: graph.history("turning"))
    play(graph, data / "turtlebot3", ("imu", "odom", "joint_states"), speed=6)
    # Both alarm at the collision, and again when the robot is lifted.
    assert [event["detector"] for event in expected["events"]] == ["odometry", "turning"] * 2
    assert_same_as_replay(graph, events, expected)
