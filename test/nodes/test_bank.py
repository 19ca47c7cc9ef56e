"""A zonotope bank as one node per filter and an isolator, each in a process of its own."""

import signal

import pytest
import yaml
from std_srvs.srv import Trigger

from fault_detection_ros.cli.main import main
from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.yaml_file import config_folder
from support.graph import ERROR, KEPT, OK, WARN
from support.live import assert_same_as_replay, play, replayed

MONITOR = config_folder() / "vtol.yaml"
TOPICS = {signal.topic for signal in read_monitor_file(MONITOR).signals.values()}
ACTUATORS = ("actuator_1", "actuator_2")


@pytest.fixture
def filters(graph, tmp_path):
    """The bank's processes, from a file that first has another model, at another rate."""
    content = yaml.safe_load(MONITOR.read_text())
    content["signals"]["other"] = {"topic": "other", "field": "data"}
    other = {"type": "linear", "rate": 3, "outputs": ["other"]}
    other |= {"A": [[0]], "C": [[1]], "Q": [1], "R": [1]}
    content["models"] = {"other": other, "flight": content.pop("model")}
    content["detectors"]["bank"]["model"] = "flight"
    content["detectors"]["other"] = {"type": "kalman_window", "model": "other"}
    monitor = tmp_path / "vtol.yaml"
    monitor.write_text(yaml.safe_dump(content, sort_keys=False))
    graph.start("fault_detection_ros.nodes.bank_isolator", monitor=monitor)
    processes = {
        name: graph.start(
            "fault_detection_ros.nodes.bank_filter",
            node=f"bank_filter_{name}",
            monitor=monitor,
            hypothesis=name,
        )
        for name in ACTUATORS
    }
    for name in ACTUATORS:
        graph.status("inputs", WARN, "waiting", node=f"bank_filter_{name}")
    graph.status("inputs", WARN, "waiting for bank_filter_actuator_1")
    return processes


@pytest.mark.parametrize(("scenario", "faulty"), [("vtol", "actuator_1"), ("vtol_2", "actuator_2")])
def test_it_gives_the_verdict_of_the_bank_in_one_process(
    graph, filters, scenario, faulty, tmp_path, capsys
):
    bag = tmp_path / "flight"
    assert main(["simulate", scenario, "-o", str(bag)]) == 0
    expected = replayed(capsys, MONITOR, bag)
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    play(graph, bag, TOPICS, speed=2, nodes=[f"bank_filter_{name}" for name in ACTUATORS])
    assert [event["suspects"] for event in expected["events"]] == [[faulty]]
    assert_same_as_replay(graph, events, expected)
    assert graph.status("bank", ERROR).values["suspects"] == faulty
    assert graph.status("machine health", ERROR, faulty).values["suspects"] == faulty

    graph.call("fault_detection/reset", Trigger)
    graph.status("bank", WARN)
    graph.until(lambda: not graph.history("machine health")[-1].values["suspects"])


def test_a_dead_filter_is_reported_and_not_taken_for_the_silent_one(graph, filters):
    graph.start_plant(scenario="vtol", faults="false")
    graph.status("bank", OK)
    filters["actuator_1"].stop(signal.SIGKILL)
    graph.status("inputs", ERROR, "no checks from bank_filter_actuator_1")
    graph.status("machine health", ERROR, "no checks from bank_filter_actuator_1")
    assert not graph.history("machine health", node="bank_filter_actuator_2")
    graph.status("bank", WARN, "bank_filter_actuator_1")

    graph.set_parameter("plant", "fault", "actuator_1 bias 5")
    status = graph.status("bank", ERROR, "the filter for actuator_1 gave no verdict")
    assert status.values["suspects"] == ""
