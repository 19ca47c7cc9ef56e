"""The node that runs one filter of a zonotope bank."""

from __future__ import annotations

import sys
from typing import cast

from rclpy.qos import DurabilityPolicy, QoSProfile

from fault_detection_ros.bank.files import choose_bank, filter_file
from fault_detection_ros.bank.reports import CHECKS_TYPE, report_fields
from fault_detection_ros.detectors.zonotope_bank.parts import LoneFilter
from fault_detection_ros.monitor.messages import batch_size
from fault_detection_ros.monitor.results import Results
from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.nodes.conversion import build_message, message_class
from fault_detection_ros.nodes.inputs import TopicInputs
from fault_detection_ros.nodes.monitoring import MonitorNode
from fault_detection_ros.nodes.running import node_main

#: The last second is kept, so that an isolator which finds the filters one by one misses nothing.
CHECKS_QOS = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FilterNode(MonitorNode):
    """Publishes the filter's check of every sample. Raising alarms is left to the isolator."""

    def __init__(self) -> None:
        super().__init__("filter")
        file = self.read_monitor()
        bank = self.fixed_parameter("detector", "", "The bank, if the monitor has several.")
        blind = self.fixed_parameter("hypothesis", "", "Its faulty inputs, joined by +.")
        bank = choose_bank(file, bank)
        runner = Runner(filter_file(file, bank, blind), incidents=False)
        self._filter = cast(LoneFilter, runner.supervisors[bank].detector)
        self._checks = self.create_publisher(message_class(CHECKS_TYPE), "~/checks", CHECKS_QOS)
        self._waiting: list[Results] = []
        self._batch = batch_size(file.model_of(bank).timing.period)
        self.start(runner, TopicInputs(self, runner, self._on_results, self.on_health))

    def tick(self, *, thoroughly: bool) -> None:
        super().tick(thoroughly=thoroughly)
        self._publish()

    def _on_results(self, results: Results) -> None:
        self._waiting.append(results)
        if sum(map(len, self._waiting)) >= self._batch:
            self._publish()

    def _publish(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting:
            fields = report_fields(Results.join(waiting), self._filter.hypothesis.inputs)
            self._checks.publish(build_message(CHECKS_TYPE, fields))


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
