"""The plant node: a scenario's simulated machine, publishing as a real one would."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from fault_detection_ros.errors import InputError
from fault_detection_ros.faults.fault import Fault, parse_fault
from fault_detection_ros.nodes.conversion import build_message, message_class
from fault_detection_ros.nodes.running import ProcessNode, node_main
from fault_detection_ros.plants.messages import messages
from fault_detection_ros.plants.scenario import read_scenario
from fault_detection_ros.plants.simulation import Simulation
from fault_detection_ros.signals.signal import NANOSECONDS

NO_FAULT = "none"

# The first sample waits this many seconds at most for a subscriber, and then briefly for the rest.
_DISCOVERY = 10.0
_SETTLING = 0.5
# Further behind than this many seconds, as after a suspend, the plant skips time. It is over a
# monitor's usual `max_gap`, so that the monitor then starts afresh.
_LONGEST_CATCH_UP = 1.5


class PlantNode(ProcessNode):
    """Steps a simulation in real time. Stamps are exactly one period apart."""

    def __init__(self) -> None:
        super().__init__("plant")
        scenario = read_scenario(
            self.fixed_parameter("scenario", "vehicle", "A built-in scenario, or a file.")
        )
        self._simulation = simulation = Simulation(scenario)
        if not self.fixed_parameter("faults", True, "Put in the scenario's faults."):
            simulation.injectors.clear()
        self._once = self.fixed_parameter("once", False, "End after the scenario's duration.")
        meaning = f"Replaces the faults now: 'SIGNAL KIND [SIZE]', or '{NO_FAULT}'."
        first = self.declare_parameter("fault", "", ParameterDescriptor(description=meaning))
        if first.value:
            self._switch_fault(first.value)
        self.add_on_set_parameters_callback(self._on_parameters)

        self._topics = {
            topic.name: self.create_publisher(message_class(topic.type), topic.name, 1000)
            for topic in simulation.plant.topics
        }
        kept = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._truth = self.create_publisher(String, "~/faults", kept)
        self._announced = ""
        self._period = 1 / simulation.plant.rate
        self._origin: int | None = None
        self._impatient = time.monotonic() + _DISCOVERY
        self.create_timer(self._period, self._catch_up)

    def _catch_up(self) -> None:
        simulation, now = self._simulation, self.get_clock().now().nanoseconds
        if self._origin is None:
            subscribed = any(topic.get_subscription_count() for topic in self._topics.values())
            if not subscribed and time.monotonic() < self._impatient:
                return
            self._origin = now + round(_SETTLING // self._period * self._period * NANOSECONDS)
        behind = (now - self._origin) / NANOSECONDS - simulation.time
        if not -_SETTLING - 2 * self._period <= behind <= _LONGEST_CATCH_UP + self._period:
            self._origin += round(behind * NANOSECONDS)
        # Half a period of slack keeps the timer's jitter from holding a sample back.
        while simulation.time - self._period / 2 <= (now - self._origin) / NANOSECONDS:
            if self._once and simulation.index >= simulation.length:
                if not self.finished.done():
                    self.finished.set_result(None)
                return
            stamp = self._origin + round(simulation.time * NANOSECONDS)
            for topic, fields in messages(simulation.plant.topics, simulation.step(), stamp):
                self._topics[topic.name].publish(build_message(topic.type, fields))
            self._announce()

    def _announce(self) -> None:
        active = [
            _written(injector.fault)
            for injector in self._simulation.injectors
            if injector.began is not None and injector.ended is None
        ]
        text = ", ".join(active) or NO_FAULT
        if text != self._announced:
            self._announced = text
            self._truth.publish(String(data=text))
            self.get_logger().info(f"faults: {text}")

    def _on_parameters(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == "fault":
                    self._switch_fault(str(parameter.value))
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _switch_fault(self, text: str) -> None:
        simulation = self._simulation
        replaced = len(simulation.injectors)
        if text.strip() not in ("", NO_FAULT):
            simulation.add_fault(parse_fault(text, simulation.time))
        del simulation.injectors[:replaced]


def _written(fault: Fault) -> str:
    size = "" if fault.size is None else f" {fault.size:g}"
    return f"{fault.signal} {fault.kind}{size}"


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(PlantNode)


if __name__ == "__main__":
    sys.exit(main())
