"""The package as a plain `colcon build` installs it, used from another folder."""

import json
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

import fault_detection_ros


def contents(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


def test_the_installed_copy_is_the_checkout(colcon, colcon_prefix, checkout):
    package = Path(colcon.python("import fault_detection_ros as f; print(f.__file__)")).parent
    share = colcon_prefix / "share" / "fault_detection_ros"
    assert package.is_relative_to(colcon_prefix)
    assert contents(checkout / "fault_detection_ros").items() <= contents(package).items()
    assert contents(package / "config") == contents(checkout / "config")
    assert contents(share / "config") == contents(checkout / "config")
    assert contents(share / "launch") == contents(checkout / "launch")


def test_every_message_is_built(colcon, checkout):
    names = sorted(path.stem for path in (checkout / "msg").glob("*.msg"))
    survived = colcon.python(
        "from rclpy.serialization import deserialize_message, serialize_message\n"
        "from fault_detection_ros import msg\n"
        f"for kind in (getattr(msg, name) for name in {names}):\n"
        "    print(type(deserialize_message(serialize_message(kind()), kind)).__name__)"
    )
    assert names
    assert survived.split() == names


def test_the_command_on_the_path_replays(colcon, colcon_prefix, data):
    assert Path(shutil.which("fault-detection")).is_relative_to(colcon_prefix)
    monitor = colcon_prefix / "share" / "fault_detection_ros" / "config" / "turtlebot3.yaml"
    result = colcon.run("fault-detection", "replay", monitor, data / "turtlebot3", "--json")
    events = json.loads(result.stdout)["events"]
    assert [event["suspects"] for event in events] == [["odometry_yaw_rate"]]


@pytest.mark.parametrize(
    "command",
    [
        "fault-detection run absent.yaml",
        "detector_node --ros-args -p monitor:=absent.yaml",
        "plant_node --ros-args -p scenario:=absent.yaml",
    ],
)
def test_executables_pass_on_their_arguments_and_status(colcon, colcon_prefix, command):
    name, *arguments = command.split()
    result = colcon.run(colcon_prefix / "lib" / "fault_detection_ros" / name, *arguments, status=2)
    assert "absent.yaml" in result.stderr
    assert "Traceback" not in result.stderr


def test_tests_import_the_checkout_and_the_built_messages(colcon_prefix, checkout):
    from fault_detection_ros import msg

    assert Path(fault_detection_ros.__file__).resolve().parent == checkout / "fault_detection_ros"
    assert Path(msg.__file__).is_relative_to(colcon_prefix)


def test_ros_and_python_give_the_same_version(checkout):
    manifest = ET.parse(checkout / "package.xml")
    assert manifest.findtext("version") == fault_detection_ros.__version__
