"""The plant node in another process."""

import dataclasses

from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from support.graph import KEPT

IMU = "sensor_msgs/msg/Imu"


def set_fault(graph, text):
    return graph.set_parameter("plant", "fault", text)


def test_it_publishes_the_scenario_with_its_scheduled_fault_and_ends(graph, tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text(
        "{version: 1, plant: {type: vehicle}, duration: 1.5,"
        " faults: [{signal: yaw_rate, kind: bias, size: 9, start: 0.5, end: 1}]}"
    )
    imu = graph.collect("imu", IMU)
    truth = graph.collect("plant/faults", "std_msgs/msg/String", KEPT)
    plant = graph.start_plant(scenario=path, once="true")
    graph.until(lambda: plant.popen.poll() is not None)
    graph.until(lambda: len(imu) >= 15 and len(truth) >= 3)
    assert plant.popen.returncode == 0
    healthy = Simulation(dataclasses.replace(read_scenario(str(path)), faults=()))
    added = [round(m.angular_velocity.z - healthy.step()["yaw_rate"], 9) for m in imu]
    assert added == [0] * 5 + [9] * 5 + [0] * 5
    assert [message.data for message in truth] == ["none", "yaw_rate bias 9", "none"]


def test_a_fault_is_switched_on_and_off_while_it_runs(graph):
    imu = graph.collect("imu", IMU)
    graph.start_plant(faults="false")
    graph.until(lambda: imu)
    assert set_fault(graph, "yaw_rate stuck 7").successful
    graph.until(lambda: imu[-1].angular_velocity.z == 7)

    refusal = set_fault(graph, "yaw bias 1")
    assert not refusal.successful
    assert "Did you mean yaw_rate?" in refusal.reason
    seen = len(imu)
    graph.until(lambda: len(imu) > seen + 2)
    assert imu[-1].angular_velocity.z == 7

    assert set_fault(graph, "none").successful
    graph.until(lambda: abs(imu[-1].angular_velocity.z) < 2)
