"""The tutorial's commands, exactly as the page gives them."""

import re
import shlex
from pathlib import Path

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.nodes.launch_plan import MONITOR_ARGUMENTS, plan_monitor

PAGE = (Path(__file__).parents[1] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def test_the_tutorial_leads_from_a_bag_to_a_launch(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    *commands, launch = (shlex.split(line) for line in "".join(blocks("sh")).splitlines())
    printed = {}
    for program, *words in commands:
        assert (program, main(words)) == ("fault-detection", 0)
        printed[words[0]] = capsys.readouterr()

    assert "Taken for commands: steering." in printed["learn"].out
    assert "too short" in printed["learn"].err
    ((time, size),) = re.findall(
        r"([\d.]+).* ERROR: gyro_z reads (\S+) rad/s too high", printed["replay"].out
    )
    assert "1 incident from" in printed["replay"].out
    assert 1100 <= float(time) < 1101
    assert float(size) == pytest.approx(1, abs=0.1)

    assert launch[:4] == ["ros2", "launch", "fault_detection_ros", "monitor.launch.py"]
    given = dict(word.split(":=") for word in launch[4:])
    (node,) = plan_monitor({each.name: each.default for each in MONITOR_ARGUMENTS} | given).nodes
    assert node.parameters["monitor"] == str(tmp_path / "car.yaml")
