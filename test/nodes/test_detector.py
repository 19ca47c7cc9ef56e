"""The detector node in another process, fed by hand."""

import math
import signal
import time

import pytest
import yaml
from std_srvs.srv import SetBool, Trigger

from fault_detection_ros.monitor.messages import stamp_fields
from support.graph import ERROR, KEPT, OK, WARN

POINT = "geometry_msgs/msg/PointStamped"
RATE = 50


@pytest.fixture
def monitor(tmp_path):
    """Writes a monitor for two sensors, of which `x` should equal the command and `y` be zero."""

    def write(x=None, command=False, **keys):
        content = {
            "version": 1,
            "rate": RATE,
            "signals": {
                "x": {"topic": "point", "field": "point.x", **(x or {})},
                "y": {"topic": "point", "field": "point.y"},
            },
            "model": {
                "type": "linear",
                "outputs": ["x", "y"],
                "A": [[0]],
                "C": [[0], [0]],
                "Q": [1],
                "R": [0.01, 0.01],
            },
            "detectors": {"bias": {"type": "kalman_window", "window": 5}},
            "alarm": {"clear": 0.1},
        }
        if command:
            content["signals"]["u"] = {"topic": "command", "field": "data"}
            content["model"] |= {"inputs": ["u"], "B": [[0]], "D": [[1], [0]]}
        path = tmp_path / "rig.yaml"
        path.write_text(yaml.safe_dump(content | keys))
        return path

    return write


class Sensor:
    """Publishes `x` at the model's rate for as long as it is called."""

    def __init__(self, graph, x=0.0, topic="point", **options):
        self.publish = graph.publisher(topic, POINT, **options)
        self.x, self.stamp, self.step, self._due = x, 100.0, 1 / RATE, 0.0

    def __call__(self):
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + 1 / RATE
            self.stamp += self.step
            self.publish({"header": {"stamp": stamp_fields(self.stamp)}, "point": {"x": self.x}})


def take_samples(graph, number, sensor):
    """Feed the node until it has taken `number` samples more than its next status counts."""
    inputs = graph.history("inputs")
    seen = len(inputs)
    graph.until(lambda: len(inputs) > seen, sensor)
    enough = int(inputs[-1].values["samples"]) + number
    graph.until(lambda: int(inputs[-1].values["samples"]) >= enough, sensor)


def test_it_is_ok_only_while_usable_data_comes(graph, monitor):
    graph.start_monitor(monitor())
    absent = graph.status("inputs", WARN, f"nothing publishes /{graph.namespace}/point")
    assert "fault_detection/" not in absent.message  # its own topics are no suggestion
    assert {status.level for status in graph.history("bias")} == {WARN}
    assert {status.level for status in graph.history("machine health")} == {WARN}
    sensor = Sensor(graph)
    assert float(graph.status("bias", OK, each=sensor).values["smallest fault x"]) > 0
    graph.status("inputs", OK, each=sensor)
    graph.status("machine health", OK, each=sensor)

    graph.status("bias", WARN, "no data from x, y")
    graph.status("inputs", ERROR, "no data from x, y on point")
    graph.status("machine health", ERROR, "no data from x, y on point")
    graph.status("bias", OK, each=sensor)

    sensor.step = 0  # the driver hangs, and repeats its last message
    graph.status("bias", WARN, "no data", each=sensor)
    graph.status("inputs", ERROR, "repeated stamp", each=sensor)
    assert ERROR not in {status.level for status in graph.history("bias")}


def test_a_latched_alarm_lasts_until_reset_and_a_pause_checks_nothing(graph, monitor):
    graph.start_monitor(monitor(alarm={"latch": True}))
    events = graph.collect("fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT)
    sensor = Sensor(graph, x=1.0)
    assert graph.status("bias", ERROR, each=sensor).values["suspects"] == "x"
    sensor.x = 0.0
    graph.until(lambda: float(graph.history("bias")[-1].values["ratio"] or 2) < 1, sensor)
    assert graph.history("bias")[-1].level == ERROR
    assert graph.history("machine health")[-1].values["suspects"] == "x"
    assert "1 alarm" in graph.call("fault_detection/reset", Trigger).message
    graph.status("machine health", OK, each=sensor)
    graph.status("bias", OK, each=sensor)
    graph.until(lambda: events and not events[-1].active, sensor)

    assert graph.call("fault_detection/pause", SetBool, data=True).success
    sensor.x = 1.0
    take_samples(graph, RATE, sensor)
    assert graph.status("bias", WARN, "paused", each=sensor).values["ratio"] == ""
    graph.status("machine health", WARN, "paused", each=sensor)
    assert {event.id for event in events} == {1}
    graph.call("fault_detection/pause", SetBool, data=False)
    graph.status("bias", ERROR, "bias of +1 on x", each=sensor)


def test_residuals_hold_every_sample_in_batches(graph, monitor):
    graph.start_monitor(monitor())
    batches = graph.collect("fault_detection/residuals", "fault_detection_ros/msg/Residuals")
    sensor = Sensor(graph, x=0.05, qos=100)
    graph.until(lambda: len(batches) > 20, sensor)
    stamps = [s.sec * RATE + round(s.nanosec * RATE / 1e9) for b in batches for s in b.stamps]
    assert stamps == list(range(stamps[0], stamps[-1] + 1))
    assert len(stamps) > len(batches)
    last = batches[-1]
    assert (last.detector, list(last.signals)) == ("bias", ["x", "y"])
    assert list(last.value) == list(last.measured) == [0.05, 0.0] * len(last.stamps)
    assert last.statistic[-1] == pytest.approx(5 * 0.05**2 / 0.01)


@pytest.mark.parametrize(
    ("x", "level", "text"),
    [
        ({"field": "pont.x"}, ERROR, "no numeric field pont.x. Did you mean point.x"),
        ({"topic": "pont"}, WARN, "/point"),
        ({"type": "geometry_msgs/Point"}, ERROR, f"point carries {POINT}"),
        ({"topic": "other", "type": "absent_msgs/Thing"}, ERROR, "is not installed"),
    ],
)
def test_a_mistake_in_a_signal_is_named(graph, monitor, x, level, text):
    graph.start_monitor(monitor(x))
    graph.status("inputs", level, text, each=Sensor(graph, subscribers=0))
    assert OK not in {status.level for status in graph.history("bias")}


def test_a_topic_that_nothing_publishes_is_not_suggested_for_another(graph, monitor):
    graph.start_monitor(monitor({"topic": "points", "type": POINT}))  # so the node subscribes
    assert "Did you mean" not in graph.status("inputs", WARN, "nothing publishes").message


def test_it_follows_a_publisher_from_reliable_to_best_effort(graph, monitor):
    reliable = Sensor(graph, qos=10, subscribers=0)
    graph.start_monitor(monitor())
    graph.status("bias", OK, each=reliable)
    graph.node.destroy_publisher(reliable.publish.publisher)
    graph.status("bias", ERROR, each=Sensor(graph, x=1.0))


def test_a_remapped_topic_is_found(graph, monitor):
    graph.start_monitor(monitor(), remap=["point:=elsewhere"])
    graph.status("inputs", WARN, f"nothing publishes /{graph.namespace}/elsewhere")
    graph.status("bias", OK, each=Sensor(graph, topic="elsewhere"))


def test_a_command_latched_before_the_node_started_holds(graph, monitor):
    graph.publisher("command", "std_msgs/msg/Float64", KEPT, subscribers=0)({"data": 2.0})
    graph.start_monitor(monitor(command=True))
    graph.status("bias", OK, each=Sensor(graph, x=2.0))


@pytest.mark.parametrize("topic", ["/clock", "/sim/clock"])
def test_paused_simulated_time_is_no_timeout_but_a_missing_clock_is_reported(graph, monitor, topic):
    graph.start_monitor(monitor(), use_sim_time="true", remap=[f"/clock:={topic}"])
    sensor = Sensor(graph)
    graph.status("inputs", WARN, f"but {topic} is silent", each=sensor)
    graph.status("bias", WARN, "no data")

    clock = graph.publisher(topic, "rosgraph_msgs/msg/Clock", 10)

    def simulate():
        clock({"clock": stamp_fields(sensor.stamp)})
        sensor()

    graph.status("inputs", OK, each=simulate)
    graph.status("bias", OK, each=simulate)
    history = graph.history("bias")
    history.clear()
    graph.status("inputs", OK, "simulated time stands still")
    graph.until(lambda: len(history) >= 2)
    assert {status.level for status in history} == {OK}

    graph.node.destroy_publisher(clock.publisher)  # not paused after all, but gone
    graph.status("bias", WARN, "no data")


def test_a_stalled_node_drops_its_backlog_and_raises_no_false_alarm(graph, monitor):
    process = graph.start_monitor(monitor(command=True))
    command = graph.publisher("command", "std_msgs/msg/Float64", 1000)
    sensor = Sensor(graph, qos=1000)
    publish_reading = sensor.publish

    def follow_command(fields):
        command({"data": (value := math.sin(sensor.stamp))})
        publish_reading(fields | {"point": {"x": value}})

    sensor.publish = follow_command
    graph.status("bias", OK, each=sensor)
    process.popen.send_signal(signal.SIGSTOP)
    graph.spin(2.5, sensor)
    process.popen.send_signal(signal.SIGCONT)
    graph.status("inputs", WARN, "dropped to catch up", each=sensor)
    take_samples(graph, 1.5 * RATE, sensor)
    graph.status("bias", OK, each=sensor)
    assert ERROR not in {status.level for status in graph.history("bias")}


def test_a_command_that_turns_nan_or_loses_its_publisher_is_reported(graph, monitor):
    graph.start_monitor(monitor(command=True))
    command, sensor = graph.publisher("command", "std_msgs/msg/Float64", 10), Sensor(graph)
    command({"data": 0.0})
    graph.status("bias", OK, each=sensor)
    command({"data": math.nan})
    graph.status("bias", WARN, "no data from u", each=sensor)
    command({"data": 0.0})
    graph.status("bias", OK, each=sensor)
    graph.node.destroy_publisher(command.publisher)
    graph.status("inputs", WARN, "holding u: nothing publishes", each=sensor)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_quietly(graph, monitor, number):
    process = graph.start_monitor(monitor())
    graph.status("bias", OK, each=Sensor(graph))
    before = process.output.count("\n")
    assert process.stop(number) == 0
    statuses = "machine health:", "bias:", "inputs:"
    assert all(any(s in line for s in statuses) for line in process.output.splitlines()[before:])


@pytest.mark.parametrize(
    ("parameters", "text"),
    [({"detectors": "bais"}, "Did you mean bias?"), ({"detectors": "3"}, "must be text")],
)
def test_a_wrong_parameter_gets_one_message(graph, monitor, parameters, text):
    process = graph.start_monitor(monitor(), **parameters)
    assert process.popen.wait(60) == 2
    (line,) = process.output.splitlines()
    assert text in line
