"""The detector node: a monitor file's pipeline between live topics and diagnostics."""

from __future__ import annotations

from pathlib import Path

from fault_detection_ros.monitor.runner import Runner
from fault_detection_ros.nodes.inputs import TopicInputs
from fault_detection_ros.nodes.monitoring import AlarmNode
from fault_detection_ros.nodes.running import node_main


class DetectorNode(AlarmNode):
    """Watches live topics with some or all of a monitor file's detectors."""

    def __init__(self, monitor: Path | None = None) -> None:
        super().__init__("fault_detection")
        file = self.read_monitor(monitor)
        names = self.fixed_parameter("detectors", "", "Those to run, by commas. Empty for all.")
        runner = Runner(file.only(name.strip() for name in names.split(",")) if names else file)
        self.start(runner, TopicInputs(self, runner, self.on_results, self.on_health))


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(DetectorNode)
