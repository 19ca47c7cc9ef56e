"""Real ROS for the tests of the nodes."""

import itertools

import pytest

from support.graph import Graph

NUMBERS = itertools.count()


@pytest.fixture
def graph(context):
    graph = Graph(context, f"test_{next(NUMBERS)}")
    yield graph
    graph.close()
