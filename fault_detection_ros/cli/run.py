"""Watch live topics. Takes --ros-args."""

from __future__ import annotations

import argparse
from pathlib import Path

from fault_detection_ros.cli.common import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("monitor", type=Path, metavar="MONITOR", help="the monitor file")


def run(arguments: argparse.Namespace) -> int:
    """Run the detector node until it is stopped."""
    require_ros("run")
    from fault_detection_ros.nodes.detector import DetectorNode
    from fault_detection_ros.nodes.running import run_node

    run_node(lambda: DetectorNode(arguments.monitor), arguments.ros_arguments)
    return 0
