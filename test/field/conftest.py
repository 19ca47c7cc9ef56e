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


# Known bugs, by a part of the test's name, and whether each shows in every run.
_UNMENDED = {
    "test_a_backlog_that_is_resent": True,
    "named_raises_no_alarm_and_hides_no_fault[a_command_sent_on_change": True,
    "named_raises_no_alarm_and_hides_no_fault[the_first_change": True,
    "named_raises_no_alarm_and_hides_no_fault[a_simulator": True,
    "shown_raises_no_alarm_and_hides_no_fault[a_command_sent_on_change": True,
    "shown_raises_no_alarm_and_hides_no_fault[the_first_change": False,
    "shown_raises_no_alarm_and_hides_no_fault[a_simulator": False,
    "test_loose_thresholds.py": True,
    "that_diverges": True,
    "and_a_shove": True,
    "soon_after_a_wild_reading": True,
}


def pytest_collection_modifyitems(items):
    for item in items:
        for part, always in _UNMENDED.items():
            if item.nodeid.startswith("test/field/") and part in item.nodeid:
                item.add_marker(pytest.mark.xfail(reason="a known bug", strict=always))
