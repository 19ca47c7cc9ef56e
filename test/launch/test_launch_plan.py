"""What the launch files decide to start. None of this needs `launch`."""

import re

import pytest
import rclpy
import yaml
from rclpy.node import Node

from fault_detection_ros.errors import InputError
from fault_detection_ros.nodes.launch_plan import (
    BANK_ARGUMENTS,
    MONITOR_ARGUMENTS,
    PlannedNode,
    plan_bank,
    plan_monitor,
    plan_scenario,
    scenario_arguments,
)
from fault_detection_ros.yaml_file import config_folder


def given(arguments, values):
    return {each.name: each.default for each in arguments} | {k: str(v) for k, v in values.items()}


def monitor(path, **values):
    return plan_monitor(given(MONITOR_ARGUMENTS, {"monitor": path, **values}))


def scenario(**values):
    return plan_scenario(given(scenario_arguments("vehicle"), values))


def rewrite(source, target, **changes):
    target.write_text(yaml.safe_dump(yaml.safe_load(source.read_text()) | changes))
    return target


@pytest.fixture
def scenario_with(tmp_path):
    source = config_folder() / "scenarios" / "vehicle.yaml"
    return lambda **changes: rewrite(source, tmp_path / "scenario.yaml", **changes)


def test_one_node_runs_every_detector_by_default(monitor_file):
    plan = monitor(monitor_file)
    parameters = {"monitor": str(monitor_file), "detectors": "", "use_sim_time": False}
    assert plan.nodes == (PlannedNode("detector_node", "fault_detection", parameters),)
    assert (plan.namespace, plan.player) == ("", ())


@pytest.mark.parametrize("word", ["true", "True", "1"])
def test_separate_gives_each_detector_a_node(monitor_file, word):
    nodes = monitor(monitor_file, separate=word, use_sim_time=word).nodes
    assert [(node.name, node.parameters["detectors"]) for node in nodes] == [
        ("fault_detection_bias", "bias"),
        ("fault_detection_y", "y"),
    ]
    assert all(node.parameters["use_sim_time"] is True for node in nodes)


@pytest.mark.parametrize("folder", ["", "~/"])
def test_nodes_get_a_path_that_holds_in_any_folder(monitor_file, monkeypatch, folder):
    monkeypatch.setenv("HOME", str(monitor_file.parent))
    monkeypatch.chdir("/" if folder else monitor_file.parent)
    (node,) = monitor(folder + monitor_file.name).nodes
    assert node.parameters["monitor"] == str(monitor_file)


@pytest.mark.parametrize("value", ["y", "nan", "1e3", "", '/a "b": #c\\d/é.yaml', True, False])
def test_ros_reads_back_each_parameter_unchanged(value):
    arguments = PlannedNode("detector_node", "node", {"value": value}).ros_arguments
    context = rclpy.Context()
    rclpy.init(args=["--ros-args", *arguments], context=context)
    try:
        node = Node("node", context=context, automatically_declare_parameters_from_overrides=True)
        read = node.get_parameter("value").value
        node.destroy_node()
    finally:
        context.try_shutdown()
    assert (read, type(read)) == (value, type(value))


@pytest.mark.parametrize(
    ("word", "namespace"), [("car", "car"), ("/fleet/car_1/", "/fleet/car_1"), ("/", "/")]
)
def test_a_namespace_is_passed_on(monitor_file, word, namespace):
    assert monitor(monitor_file, namespace=word).namespace == namespace
    assert scenario(namespace=word).namespace == namespace


@pytest.mark.parametrize("use_sim_time", [False, True])
def test_a_bag_gives_the_clock_only_to_nodes_that_follow_it(monitor_file, tmp_path, use_sim_time):
    player = monitor(monitor_file, bag=tmp_path, use_sim_time=use_sim_time).player
    assert player[:4] == ("ros2", "bag", "play", str(tmp_path))
    assert ("--clock" in player) == use_sim_time


def test_a_player_with_a_clock_waits_paused_as_its_clock_would_run_in_a_delay(monitor_file):
    plan = monitor(monitor_file, bag=monitor_file.parent, use_sim_time=True)
    assert "--delay" not in plan.player
    assert plan.player[-3:] == ("--start-paused", "--remap", f"__node:={plan.paused_player[1:]}")

    plan = monitor(monitor_file, bag=monitor_file.parent)
    assert (plan.player[-2:], plan.paused_player) == (("--delay", "3"), "")
    assert "--start-paused" not in plan.player


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"monitor": "absent.yaml"}, "absent.yaml: cannot be read"),
        ({"separate": "ture"}, "separate must be true or false, not 'ture'"),
        ({"use_sim_time": "yes"}, "use_sim_time must be true or false"),
        ({"namespace": "my-robot"}, "namespace 'my-robot' is not a ROS name"),
        ({"namespace": "fleet/1"}, "namespace 'fleet/1' is not a ROS name"),
        ({"namespace": "a//b"}, "namespace 'a//b' is not a ROS name"),
        ({"bag": "absent"}, "absent does not exist"),
    ],
)
def test_a_wrong_argument_is_named(monitor_file, values, message):
    with pytest.raises(InputError, match=message):
        monitor(monitor_file, **values)


@pytest.mark.parametrize("name", ["run.bag", "run.csv"])
def test_a_recording_that_ros2_cannot_play_is_sent_to_replay(monitor_file, tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match="fault-detection replay"):
        monitor(monitor_file, bag=tmp_path / name)


def test_a_signal_without_a_topic_stops_the_launch(monitor_file):
    signals = yaml.safe_load(monitor_file.read_text())["signals"] | {"steering": {}}
    with pytest.raises(InputError, match=r"my robot\.yaml: .*steering.*topic"):
        monitor(rewrite(monitor_file, monitor_file, signals=signals))


def test_a_detector_that_refuses_its_model_stops_the_launch(monitor_file):
    detectors = {"bias": {"type": "kalman_window", "smallest_bias": {"roll_rate": 1}}}
    with pytest.raises(InputError, match=r"my robot\.yaml: detectors\.bias.*roll_rate"):
        monitor(rewrite(monitor_file, monitor_file, detectors=detectors))


def test_a_bank_gets_a_node_per_filter_and_other_detectors_still_run(tmp_path):
    detectors = {"bank": {"type": "zonotope_bank"}, "bias": {"type": "kalman_window", "window": 5}}
    path = rewrite(config_folder() / "vtol.yaml", tmp_path / "m.yaml", detectors=detectors)
    nodes = plan_bank(given(BANK_ARGUMENTS, {"monitor": path, "use_sim_time": "true"})).nodes
    assert [(node.executable, node.name, node.parameters.get("hypothesis")) for node in nodes] == [
        ("detector_node", "fault_detection_bias", None),
        ("isolator_node", "fault_detection_bank", None),
        ("filter_node", "bank_filter_actuator_1", "actuator_1"),
        ("filter_node", "bank_filter_actuator_2", "actuator_2"),
    ]
    assert all(node.parameters["use_sim_time"] is True for node in nodes)


def test_viewers_are_started_only_on_request(monitor_file):
    assert scenario().viewers == monitor(monitor_file).viewers == ()
    assert [node.executable for node in scenario(rqt=True).viewers] == ["rqt_fault_detection"]
    (aggregator,) = monitor(monitor_file, aggregator=True).viewers
    assert aggregator.package == "diagnostic_aggregator"
    assert aggregator.ros_arguments == ["--params-file", str(config_folder() / "analyzers.yaml")]


def test_the_analyzer_takes_our_statuses_and_no_others():
    context = rclpy.Context()
    (aggregator,) = scenario(aggregator=True).viewers
    rclpy.init(args=["--ros-args", *aggregator.ros_arguments], context=context)
    try:
        node = Node("any", context=context, automatically_declare_parameters_from_overrides=True)
        parameters = sorted(node.get_parameters_by_prefix("").items())  # the aggregator's order
        patterns = ["|".join(each.value) for key, each in parameters if key.endswith(".regex")]
        node.destroy_node()
    finally:
        context.try_shutdown()
    ours = ["car/fault_detection: bias", "fault_detection_y: inputs", "bank_filter_u: inputs"]
    others = ["ekf_filter_node: Filter diagnostic updater", "camera: inputs"]
    machine = ["car/fault_detection: machine health", "fault_detection_y: machine health"]
    names = machine + ours + others
    assert [[n for n in names if re.fullmatch(each, n)] for each in patterns] == [machine, ours]


def test_a_monitor_without_a_bank_is_sent_to_the_other_launch_file(monitor_file):
    with pytest.raises(InputError, match=r"no zonotope_bank\. Use monitor\.launch\.py"):
        plan_bank(given(BANK_ARGUMENTS, {"monitor": monitor_file}))


@pytest.mark.parametrize(("values", "faults"), [({}, True), ({"faults": "false"}, False)])
def test_a_scenario_starts_its_plant_and_its_monitor(values, faults):
    plant, detector = scenario(**values).nodes
    path = str(config_folder() / "scenarios" / "vehicle.yaml")
    assert plant == PlannedNode("plant_node", "plant", {"scenario": path, "faults": faults})
    assert (detector.executable, detector.name) == ("detector_node", "fault_detection")
    assert detector.parameters["monitor"] == str((config_folder() / "vehicle.yaml").resolve())


def test_a_scenario_file_brings_its_own_monitor(scenario_with, monitor_file):
    path = scenario_with(monitor=monitor_file.name)
    plant, detector = scenario(scenario=path).nodes
    assert plant.parameters["scenario"] == str(path)
    assert detector.parameters["monitor"] == str(monitor_file)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"monitor": None}, "names no monitor file"),
        ({"monitor": "absent.yaml"}, "absent.yaml: cannot be read"),
        ({"faults": [{"signal": "yaw", "kind": "bias", "size": 1, "start": 0}]}, "no signal yaw "),
    ],
)
def test_a_wrong_scenario_stops_the_launch(scenario_with, changes, message):
    with pytest.raises(InputError, match=message):
        scenario(scenario=scenario_with(**changes))


def test_waiting_ends_once_the_planned_nodes_answer(executables, start, monitor_file):
    nodes = [*monitor(monitor_file, separate=True).nodes, scenario().nodes[0]]
    for node in nodes:
        name = f"__node:={node.name}"
        start(executables / node.executable, "--ros-args", "-r", name, *node.ros_arguments)
    names = [node.name for node in nodes]
    assert start(executables / "wait_for_nodes", *names).wait() == 0


def test_waiting_for_an_absent_node_fails_with_its_name(executables, start):
    waiting = start(executables / "wait_for_nodes", "absent", "--timeout", "0.5")
    assert waiting.wait() == 1
    assert waiting.output == "absent did not answer within 0.5 s\n"
