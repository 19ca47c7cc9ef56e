"""Run by test_link.py, in namespaces of its own. Anywhere else, `Hosts` refuses to start."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import rclpy

from support.contract import FAMILIES, RATE
from support.contract_plant import write_machine
from support.graph import ERROR, KEPT, OK, WARN, Graph
from support.hosts import Hosts

TESTS = Path(__file__).parents[1]
STATUSES = ("inputs", *FAMILIES)


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    return Hosts(tmp_path_factory.mktemp("hosts"))


@pytest.fixture
def graph(hosts):
    context = rclpy.Context()
    context.init(initialize_logging=False)
    graph = Graph(context, "robot")
    yield graph
    graph.close()
    context.try_shutdown()


@pytest.fixture
def nodes(hosts, graph, tmp_path):
    """The plant on the far host, and one node with every family on this one."""
    scenario, monitor = write_machine(tmp_path, FAMILIES)
    graph.start_monitor(monitor)
    command = [*hosts.on_far_host, sys.executable, "-m", "fault_detection_ros.nodes.plant"]
    command += ["--ros-args", "-r", f"__ns:=/{graph.namespace}", "-p", f"scenario:={scenario}"]
    path = os.pathsep.join([str(TESTS), os.environ.get("PYTHONPATH", "")])
    with subprocess.Popen(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}) as plant:
        yield
        plant.kill()


def inputs(graph):
    return graph.history("inputs")[-1].values


def dropped(graph):
    counted = re.search(r"readings: (\d+) messages? dropped", inputs(graph).get("notes", ""))
    return int(counted[1]) if counted else 0


def are_ok(graph, names):
    return all((history := graph.history(name)) and history[-1].level == OK for name in names)


def statuses_since(graph, marks, level):
    statuses = (status for name, mark in marks.items() for status in graph.history(name)[mark:])
    return [status for status in statuses if status.level == level]


def cut(hosts, graph):
    """Cut the link, and wait until every status says so."""
    hosts.cut()
    graph.status("inputs", ERROR, "no data from")
    histories = [graph.history(family) for family in FAMILIES]
    graph.until(lambda: all(history[-1].values["state"] == "no data" for history in histories))
    assert {history[-1].level for history in histories} == {WARN}


def restore(hosts, graph, names=STATUSES):
    """Restore the link, and wait for two seconds of new data and for the statuses to be OK."""
    enough = int(inputs(graph)["readings messages"]) + 2 * RATE
    hosts.restore()
    graph.until(lambda: int(inputs(graph)["readings messages"]) >= enough and are_ok(graph, names))
    assert statuses_since(graph, dict.fromkeys(FAMILIES, 0), ERROR) == []


def test_the_hosts_reach_only_each_other(hosts):
    assert hosts.routes() == [["192.0.2.0/30"]] * 2


def test_discovery_is_not_widened_where_there_is_a_network(hosts, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    with pytest.raises(RuntimeError, match="there is a network"):
        Hosts(tmp_path)
    assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"


def test_cuts_raise_no_alarm_and_a_fault_after_them_is_found(hosts, graph, nodes):
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    graph.until(lambda: are_ok(graph, STATUSES))

    # The link takes up to a second to return, so the detectors may or may not step through this.
    # The inputs go on warning of the late messages for some seconds.
    hosts.cut()
    graph.spin(0.4)
    restore(hosts, graph, FAMILIES)

    # Just long enough to be noticed.
    cut(hosts, graph)
    restore(hosts, graph)

    # The plant keeps what it cannot deliver, and sends it all when the link is back.
    before = dropped(graph)
    cut(hosts, graph)
    marks = {name: len(graph.history(name)) for name in STATUSES}
    graph.spin(4)
    assert statuses_since(graph, marks, OK) == []
    restore(hosts, graph)
    if os.environ.get("ROS_DISTRO") != "humble":  # whose rclpy cannot tell a message's age
        assert dropped(graph) - before >= 4 * RATE

    # So long that the hosts forget each other, and have to be discovered again.
    cut(hosts, graph)
    graph.status("inputs", ERROR, "nothing publishes")
    restore(hosts, graph)
    assert events == []

    assert graph.set_parameter("plant", "fault", "u1 bias 3").successful
    graph.until(lambda: {event.detector for event in events} == set(FAMILIES))
    alarms = {family: graph.status(family, ERROR).values for family in FAMILIES}
    assert {values["state"] for values in alarms.values()} == {"fault"}
    assert alarms["zonotope_bank"]["suspects"] == "u1"
