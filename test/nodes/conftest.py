"""Real ROS for the tests of the nodes."""

import itertools

import pytest
import rclpy

from support.graph import Graph

NUMBERS = itertools.count()


@pytest.fixture(scope="session")
def context():
    context = rclpy.Context()
    context.init(initialize_logging=False)
    yield context
    context.try_shutdown()


@pytest.fixture
def graph(context):
    graph = Graph(context, f"test_{next(NUMBERS)}")
    yield graph
    graph.close()
