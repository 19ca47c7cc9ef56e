"""The rover, replayed by the command and watched by a live node."""

import json

import pytest

from fault_detection_ros.cli.main import main
from support.rover import write_bag


@pytest.fixture
def replay(tmp_path, capsys):
    """Returns the JSON of `replay` for messages, less the warnings about the model's heading."""

    def run(monitor, messages):
        bag = write_bag(tmp_path / "run", messages)
        assert main(["replay", str(monitor), str(bag), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        result["warnings"] = [text for text in result["warnings"] if "on heading only" not in text]
        result["alarms"] = [(event["detector"], event["time"]) for event in result["events"]]
        return result

    return run


@pytest.fixture
def graph(context, request):
    from support.graph import Graph  # here, so that replay is tested without ROS

    graph = Graph(context, request.function.__name__[:40].rstrip("_"))
    yield graph
    graph.close()
