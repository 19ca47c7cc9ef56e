"""Spinning a node, with the events executor and without it, as on Humble."""

import subprocess
import sys

import pytest

# It counts the objects that are alive, about once for each turn of the loop.
COUNTING = """
import gc, sys
if sys.argv[1] == "fallback":
    sys.modules["rclpy.experimental"] = None
from fault_detection_ros.nodes.running import Executor, ProcessNode, run_node

counts = []

class Counting(ProcessNode):
    def __init__(self):
        super().__init__("counting")
        self.every(0.2, self.count)

    def count(self):
        gc.collect()
        counts.append(len(gc.get_objects()))
        if len(counts) == 25:
            self.finished.set_result(None)

run_node(Counting, [])
print(Executor.__name__, min(counts[20:25]) - min(counts[5:10]))
"""


@pytest.mark.parametrize("executor", ["fallback", "preferred"])
def test_spinning_keeps_no_object_for_each_turn(executor):
    words = [sys.executable, "-c", COUNTING, executor]
    name, growth = subprocess.check_output(words, text=True, timeout=120).split()
    assert executor == "preferred" or name == "SingleThreadedExecutor"
    assert int(growth) < 15  # the turns between the two counts
