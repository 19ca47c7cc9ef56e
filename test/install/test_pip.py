"""The package as pip installs it, from a built wheel and from a git URL."""

import json
from configparser import ConfigParser
from pathlib import Path

import pytest
import yaml


@pytest.fixture(scope="session")
def demo(with_ros, source, repository):
    """One run of the demo, with the `ros` extra and no colcon build."""
    if source.endswith(".whl"):
        return with_ros.run("fault-detection", "demo")
    # The demo runs in real time, so the second install gets a larger fault and a shorter drive.
    monitor = yaml.safe_load((repository / "config" / "vehicle.yaml").read_text())
    monitor["detectors"] = {"bias": {"type": "kalman_window", "window": 5}}
    scenario = {
        "version": 1,
        "plant": {"type": "vehicle"},
        "monitor": "monitor.yaml",
        "duration": 4,
        "faults": [{"signal": "yaw_rate", "kind": "bias", "size": 3, "start": 2}],
    }
    for name, content in {"monitor.yaml": monitor, "short.yaml": scenario}.items():
        (with_ros.folder / name).write_text(yaml.safe_dump(content))
    return with_ros.run("fault-detection", "demo", "short.yaml")


def files_under(folder):
    return {
        path.relative_to(folder)
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


def test_every_module_and_config_is_installed(without_ros, repository):
    module = Path(without_ros.python("import fault_detection_ros as f; print(f.__file__)"))
    configs = {"config" / path for path in files_under(repository / "config")}
    configs |= {"definitions" / path for path in files_under(repository / "msg")}
    assert module.is_relative_to(without_ros.folder)
    assert files_under(module.parent) == files_under(repository / "fault_detection_ros") | configs


def test_built_in_plugins_are_entry_points(without_ros, repository):
    groups = ConfigParser()
    groups.read(repository / "fault_detection_ros" / "plugins.ini")
    expected = {f"{g} {name} {groups[g][name]}" for g in groups.sections() for name in groups[g]}
    listed = without_ros.python(
        "from importlib.metadata import distribution\n"
        "for point in distribution('fault_detection_ros').entry_points:\n"
        "    if point.group != 'console_scripts' and point.load():\n"
        "        print(point.group, point.name, point.value)"
    )
    assert expected
    assert set(listed.splitlines()) == expected


def test_replay_needs_no_ros(without_ros, repository, data):
    assert without_ros.python("import importlib.util as u; print(u.find_spec('rclpy'))") == "None"
    monitor = repository / "config" / "turtlebot3.yaml"
    result = without_ros.run("fault-detection", "replay", monitor, data / "turtlebot3", "--json")
    events = json.loads(result.stdout)["events"]
    assert [event["suspects"] for event in events] == [["odometry_yaw_rate"]]


def test_demo_without_ros_says_what_to_install(without_ros):
    result = without_ros.run("fault-detection", "demo", status=2)
    assert result.stdout == ""
    assert "[ros]" in result.stderr
    assert "Traceback" not in result.stderr


def test_the_package_runs_as_a_module(without_ros):
    assert "replay" in without_ros.run("python3", "-m", "fault_detection_ros", "--help").stdout


def test_demo_finds_the_fault_with_the_ros_extra(with_ros, demo):
    rclpy = Path(with_ros.python("import rclpy; print(rclpy.__file__)"))
    assert rclpy.is_relative_to(with_ros.folder)
    for word in ("INCIDENT 1", "ALARM"):
        assert any(word in line and "yaw_rate" in line for line in demo.stdout.splitlines())
    assert "1 fault put in, 1 incident." in demo.stdout


def test_demo_says_once_that_typed_topics_need_colcon(demo):
    lines = (demo.stdout + demo.stderr).splitlines()
    assert len([line for line in lines if "colcon" in line]) == 1, lines
