"""The node that runs one filter of a zonotope bank."""

from __future__ import annotations

import sys
from typing import cast

from rclpy.qos import DurabilityPolicy, QoSProfile

from fault_detection_ros.bank.files import choose_bank, filter_file
from fault_detection_ros.bank.reports import CHECKS_TYPE, Report, report_fields
from fault_detection_ros.detectors.zonotope_bank.parts import LoneFilter
from fault_detection_ros.monitor.engine import Engine
from fault_detection_ros.monitor.events import Event
from fault_detection_ros.monitor.messages import batch_size
from fault_detection_ros.nodes.conversion import build_message, message_class
from fault_detection_ros.nodes.inputs import TopicInputs
from fault_detection_ros.nodes.monitoring import EngineNode
from fault_detection_ros.nodes.running import node_main

#: The last second is kept, so that an isolator which finds the filters one by one misses nothing.
CHECKS_QOS = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class FilterNode(EngineNode):
    """Publishes the filter's check of every sample. Raising alarms is left to the isolator."""

    def __init__(self) -> None:
        super().__init__("filter")
        file = self.read_monitor()
        bank = self.fixed_parameter("detector", "", "The bank, if the monitor has several.")
        blind = self.fixed_parameter("hypothesis", "", "Its faulty inputs, joined by +.")
        engine = Engine(filter_file(file, choose_bank(file, bank), blind))
        self._filter = cast(LoneFilter, engine.watches[0].detector)
        self._checks = self.create_publisher(message_class(CHECKS_TYPE), "~/checks", CHECKS_QOS)
        self._reports: list[Report] = []
        self._batch = batch_size(file.timing.period)
        self.start(engine, TopicInputs(self, engine, self._on_sample))

    def tick(self, *, thoroughly: bool) -> None:
        super().tick(thoroughly=thoroughly)
        self._publish()

    def _on_sample(self, _: list[Event]) -> None:
        engine = self.engine
        check = self._filter.check if engine.watches[0].verdict else None
        self._reports.append(Report(engine.time or 0.0, engine.values, check))
        if len(self._reports) >= self._batch:
            self._publish()

    def _publish(self) -> None:
        reports, self._reports = self._reports, []
        if reports:
            fields = report_fields(reports, self.engine.file, self._filter.hypothesis.inputs)
            self._checks.publish(build_message(CHECKS_TYPE, fields))


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(FilterNode)


if __name__ == "__main__":
    sys.exit(main())
