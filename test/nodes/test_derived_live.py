"""A node subscribes to the sources of a derived signal, and lets a command time out."""

import yaml
from std_msgs.msg import Float64

from support.derived import sum_content
from support.graph import ERROR, OK


def test_a_base_that_moves_with_no_command_is_blamed_on_its_wheels(graph, tmp_path):
    signals = {name: {"topic": name, "field": "data"} for name in ("left", "right", "command")}
    signals["command"] |= {"timeout": 0.3, "after_timeout": 0}
    content = sum_content(signals | {"speed": "(left + right) / 2"}, ["speed"], ["command"])
    (tmp_path / "base.yaml").write_text(yaml.safe_dump(content))
    wheels, speed = [graph.node.create_publisher(Float64, n, 10) for n in ("left", "right")], [0.0]
    graph.node.create_timer(0.1, lambda: [each.publish(Float64(data=speed[0])) for each in wheels])
    graph.start_monitor(tmp_path / "base.yaml")
    graph.status("bias", OK)
    graph.status("inputs", OK, "every signal is arriving")
    speed[0] = 1.0
    status = graph.status("bias", ERROR, "the derived speed is off")
    assert {"left", "right"} <= set(status.values["suspects"].split(","))
