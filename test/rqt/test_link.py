"""Polling the graph from one thread."""

import time

import pytest
import rclpy

from fault_detection_ros.rqt.board import Board
from fault_detection_ros.rqt.link import Link
from support.graph import Graph


@pytest.fixture
def context():
    context = rclpy.Context()
    context.init(initialize_logging=False)
    yield context
    context.try_shutdown()


def test_a_poll_takes_more_than_one_message_so_that_the_plots_do_not_fall_behind(context):
    heard = []
    board = Board()
    board.add_status = lambda name, *_: heard.append(name)
    link, graph = Link(context, board), Graph(context, "polled")
    publish = graph.publisher(
        "/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", 100, subscribers=2
    )
    for number in range(40):
        publish({"status": [{"name": str(number)}]})
    graph.until(lambda: "39" in graph._histories)
    for _ in range(10):
        time.sleep(0.02)
        link.poll()
    link.close()
    graph.close()
    assert "39" in heard
