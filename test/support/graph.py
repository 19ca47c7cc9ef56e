"""A real ROS node for tests, and our own nodes in other processes."""

import signal
import subprocess
import sys
import tempfile
import time
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import ListParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from fault_detection_ros.nodes.conversion import build_message, message_class

OK, WARN, ERROR = 0, 1, 2
KEPT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PATIENCE = 60


class Status:
    def __init__(self, status):
        self.level = status.level[0]
        self.message = status.message
        self.hardware_id = status.hardware_id
        self.values = {pair.key: pair.value for pair in status.values}

    def __repr__(self):
        return repr(vars(self))


class Process:
    def __init__(self, *arguments):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115 (closed with the process)
        self.popen = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=self._log, stderr=subprocess.STDOUT
        )

    @property
    def output(self):
        self._log.seek(0)
        return self._log.read()

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        return self.popen.wait(PATIENCE)

    def close(self):
        try:
            self.stop(signal.SIGTERM)
        finally:
            self.popen.kill()
            self._log.close()


class Pacer:
    """Holds a publisher back while a busy machine slows a node, so that nothing is dropped."""

    def __init__(self, graph, node="fault_detection"):
        self._graph = graph
        self._client = graph.node.create_client(ListParameters, f"{node}/list_parameters")
        self._replies = deque(maxlen=2)
        graph.until(self._client.service_is_ready)
        graph.wait_until_known(node)

    def keep_in_step(self):
        """The node answers a request when it has worked off the messages that came before it."""
        if len(self._replies) == self._replies.maxlen:
            self._graph.until(self._replies[0].done)
        self._replies.append(self._client.call_async(ListParameters.Request()))


class Graph:
    """Everything that one test starts lives in a namespace of its own."""

    def __init__(self, context, namespace):
        self.namespace = namespace
        self.node = Node("test", namespace=namespace, context=context)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self._processes = []
        self._histories = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 1000)

    def _on_diagnostics(self, array):
        for status in array.status:
            self._histories.setdefault(status.name, []).append(Status(status))

    def history(self, name, node="fault_detection"):
        return self._histories.setdefault(f"{self.namespace}/{node}: {name}", [])

    def start(self, *command, node=None, remap=(), **parameters):
        arguments = ["--ros-args", "-r", f"__ns:=/{self.namespace}"]
        arguments += ["-r", f"__node:={node}"] if node else []
        arguments += [word for rule in remap for word in ("-r", rule)]
        for name, value in parameters.items():
            arguments += ["-p", f"{name}:={value}"]
        self._processes.append(Process("-m", *command, *arguments))
        return self._processes[-1]

    def start_monitor(self, monitor, **parameters):
        return self.start("fault_detection_ros", "run", monitor, **parameters)

    def start_plant(self, **parameters):
        return self.start("fault_detection_ros.nodes.plant", **parameters)

    def spin(self, seconds, each=lambda: None):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            each()
            self._executor.spin_once(timeout_sec=min(left, 0.01))

    def until(self, condition, each=lambda: None):
        end = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < end, self._account()
            each()
            self._executor.spin_once(timeout_sec=0.01)
        return result

    def status(self, name, level, text="", *, node="fault_detection", each=lambda: None):
        """Wait until the latest status has that level and text."""
        history = self.history(name, node)

        def matches():
            return history and history[-1].level == level and text in history[-1].message

        self.until(matches, each)
        return history[-1]

    def collect(self, topic, type_name, qos=1000):
        received = []
        self.node.create_subscription(message_class(type_name), topic, received.append, qos)
        return received

    def publisher(self, topic, type_name, qos=qos_profile_sensor_data, *, subscribers=1):
        """Return a function that publishes fields, once the subscribers have been found."""
        publisher = self.node.create_publisher(message_class(type_name), topic, qos)
        self.until(lambda: publisher.get_subscription_count() >= subscribers)

        def publish(fields):
            publisher.publish(build_message(type_name, fields))

        publish.publisher = publisher
        return publish

    def wait_until_known(self, node="fault_detection"):
        """Wait until a node has discovered all that this one has made so far.

        Discovery is in order, and the node can only answer a new client that it has discovered.
        """
        client = self.node.create_client(ListParameters, f"{node}/list_parameters")
        self.until(client.service_is_ready)
        replies, asked = [], 0.0

        def ask():  # again and again, since a reply is lost if it overtakes discovery
            nonlocal asked
            if time.monotonic() > asked + 0.5:
                asked = time.monotonic()
                replies.append(client.call_async(ListParameters.Request()))

        self.until(lambda: any(reply.done() for reply in replies), ask)
        self.node.destroy_client(client)

    def call(self, name, service, **request):
        client = self.node.create_client(service, name)
        self.until(client.service_is_ready)
        self.wait_until_known(name.rpartition("/")[0])
        reply = client.call_async(service.Request(**request))
        self.until(reply.done)
        self.node.destroy_client(client)
        return reply.result()

    def set_parameter(self, node, name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return self.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results[0]

    def _account(self):
        latest = {name: history[-1] for name, history in self._histories.items() if history}
        return "\n".join([repr(latest), *(process.output for process in self._processes)])

    def close(self):
        outputs = [process.output for process in self._processes]
        for process in self._processes:
            process.close()
        self._executor.shutdown()
        self.node.destroy_node()
        assert not [output for output in outputs if "Traceback" in output]
