"""The launch files under the real `ros2 launch`, wherever that is installed."""

import shutil
from importlib.util import find_spec

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from fault_detection_ros.cli.main import main
from fault_detection_ros.yaml_file import config_folder
from support.live import seconds

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch")),
    reason="needs `ros2 launch`, which comes with a ROS distribution and not with the ROS wheels",
)


class Diagnostics:
    """The latest status of each name on /diagnostics."""

    def __init__(self, context):
        self.statuses = {}
        self.node = Node("listener", context=context)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._keep, 10)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)

    def _keep(self, message):
        self.statuses.update({status.name: status for status in message.status})

    def wait_for(self, job, ending, level=None):
        def matching():
            return [
                status
                for name, status in self.statuses.items()
                if name.endswith(ending) and level in (None, status.level)
            ]

        return job.until(matching, pause=self._executor.spin_once)[0]


@pytest.fixture
def diagnostics():
    context = rclpy.Context()
    rclpy.init(context=context)
    listener = Diagnostics(context)
    yield listener
    listener.node.destroy_node()
    context.try_shutdown()


@pytest.fixture
def launch(start):
    return lambda name, *words: start(
        "ros2", "launch", "fault_detection_ros", f"{name}.launch.py", *words
    )


def parameter(start, node, name):
    job = start("ros2", "param", "get", "--no-daemon", "--spin-time", "3", node, name)
    assert job.wait() == 0, job.output
    return job.output.splitlines()[-1].partition(": ")[2]


def assert_ends_quietly(job):
    before = len(job.output)
    assert job.stop() == 0
    assert "Traceback" not in job.output
    assert "[ERROR] [launch]" not in job.output
    assert "process has died" not in job.output[before:]


def test_the_vehicles_fault_is_found_in_its_namespace(launch, diagnostics):
    job = launch("vehicle", "namespace:=simulated")
    status = diagnostics.wait_for(job, "fault_detection: bias", DiagnosticStatus.ERROR)
    assert "yaw_rate" in {each.key: each.value for each in status.values}["suspects"]
    topics = dict(diagnostics.node.get_topic_names_and_types())
    assert {"/simulated/imu", "/simulated/fault_detection/events"} <= topics.keys()
    assert "/imu" not in topics
    assert_ends_quietly(job)


def test_the_vehicle_runs_without_its_faults(launch, diagnostics, start):
    job = launch("vehicle", "faults:=false")
    diagnostics.wait_for(job, "fault_detection: bias", DiagnosticStatus.OK)
    assert parameter(start, "/plant", "faults") == "False"


def test_one_node_reports_every_detector(launch, diagnostics, monitor_file):
    job = launch("monitor", f"monitor:={monitor_file.name}")
    for name in ("bias", "y", "inputs"):
        diagnostics.wait_for(job, f"fault_detection: {name}")
    assert job.output.count("process started") == 1
    assert_ends_quietly(job)


def test_separate_nodes_report_one_detector_each(launch, diagnostics, monitor_file, start):
    words = ["separate:=true", "namespace:=car", "use_sim_time:=true"]
    job = launch("monitor", f"monitor:={monitor_file}", *words)
    expected = {
        f"fault_detection_{a}: {b}" for a in ("bias", "y") for b in (a, "inputs", "machine health")
    }
    for name in expected:
        diagnostics.wait_for(job, name)
    assert {name.rpartition("/")[2] for name in diagnostics.statuses} == expected
    assert parameter(start, "/car/fault_detection_y", "use_sim_time") == "True"
    assert_ends_quietly(job)


def test_a_bad_monitor_file_gives_one_message_and_starts_nothing(launch, monitor_file):
    monitor_file.write_text(monitor_file.read_text().replace("rate: 10", "rat: 10"))
    job = launch("monitor", f"monitor:={monitor_file}", "separate:=true")
    assert job.wait() == 1
    (line,) = [line for line in job.output.splitlines() if not line.startswith("[INFO] [launch]")]
    assert str(monitor_file) in line
    assert "Did you mean rate?" in line


def test_a_bag_that_cannot_be_played_fails_the_launch(launch, monitor_file, tmp_path):
    (tmp_path / "empty").mkdir()
    job = launch("monitor", f"monitor:={monitor_file}", "bag:=empty", "namespace:=car")
    assert job.wait() == 1
    assert "the bag could not be played" in job.output


@pytest.mark.skipif(not find_spec("ros2bag"), reason="needs `ros2 bag`")
@pytest.mark.parametrize("use_sim_time", ["false", "true"])
def test_a_bags_fault_is_found_and_the_launch_ends(launch, diagnostics, data, use_sim_time):
    monitor, bag = config_folder() / "turtlebot3.yaml", data / "turtlebot3"
    job = launch("monitor", f"monitor:={monitor}", f"bag:={bag}", f"use_sim_time:={use_sim_time}")
    status = diagnostics.wait_for(job, "fault_detection: yaw_rate", DiagnosticStatus.ERROR)
    assert {each.key: each.value for each in status.values}["suspects"] == "odometry_yaw_rate"
    assert job.wait() == 0


@pytest.mark.skipif(not find_spec("ros2bag"), reason="needs `ros2 bag`")
def test_a_bag_on_simulated_time_starts_with_no_jump_back(launch, diagnostics, tmp_path):
    """The steering has no stamp, so it goes by /clock."""
    assert main(["simulate", "vehicle", "-o", str(tmp_path / "drive")]) == 0
    ticks = []
    diagnostics.node.create_subscription(Clock, "/clock", ticks.append, qos_profile_sensor_data)
    monitor = config_folder() / "vehicle.yaml"
    job = launch("monitor", f"monitor:={monitor}", "bag:=drive", "use_sim_time:=true")
    diagnostics.wait_for(job, "fault_detection: bias", DiagnosticStatus.OK)
    times = [seconds(tick.clock) for tick in ticks]
    assert times[0] < times[-1]
    assert times == sorted(times)
    inputs = diagnostics.wait_for(job, "fault_detection: inputs", DiagnosticStatus.OK)
    assert {pair.key: pair.value for pair in inputs.values}["restarts"] == "0"


def suspects(status):
    return next(pair.value for pair in status.values if pair.key == "suspects")


def test_the_vtol_bank_isolates_with_one_node_per_filter(launch, diagnostics):
    job = launch("vtol", "scenario:=vtol_2", "namespace:=air")
    status = diagnostics.wait_for(job, "air/fault_detection: bank", DiagnosticStatus.ERROR)
    assert suspects(status) == "actuator_2"
    for number in (1, 2):
        diagnostics.wait_for(job, f"air/bank_filter_actuator_{number}: inputs", DiagnosticStatus.OK)
    assert_ends_quietly(job)


def test_a_users_bank_watches_a_running_plant(launch, start, executables, diagnostics):
    job = launch("bank", f"monitor:={config_folder() / 'vtol.yaml'}")
    diagnostics.wait_for(job, "bank_filter_actuator_2: inputs")
    start(executables / "plant_node", "--ros-args", "-p", "scenario:=vtol")
    status = diagnostics.wait_for(job, "fault_detection: bank", DiagnosticStatus.ERROR)
    assert suspects(status) == "actuator_1"
    assert_ends_quietly(job)


@pytest.mark.parametrize(
    ("name", "finding"),
    [("mold", "on displacement"), ("three_state", "on y2"), ("varying", "on u or f or y")],
)
def test_each_other_scenario_finds_its_first_fault(launch, name, finding):
    job = launch(name)
    job.until(lambda: any("ERROR" in line and finding in line for line in job.output.splitlines()))
    assert_ends_quietly(job)
