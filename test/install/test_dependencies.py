"""What package.xml and the documented steps bring to a ROS machine."""

import os
import re
import shutil
import subprocess
import xml.etree.ElementTree as ET
from configparser import ConfigParser
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).resolve().parents[2]

# For each requirement in setup.cfg: its key in ros/rosdistro, or None where that has none for apt.
KEYS = {
    "matplotlib": "python3-matplotlib",
    "mcap": None,
    "numpy": "python3-numpy",
    "pyulog": None,
    "pywavelets": None,
    "pyyaml": "python3-yaml",
    "rich": "python3-rich",
    "rosbags": None,
    "scipy": "python3-scipy",
}
QT = {"python_qt_binding", "rqt_gui", "rqt_gui_py"}


def test_every_requirement_has_a_known_key_or_a_documented_step():
    setup = ConfigParser()
    setup.read(CHECKOUT / "setup.cfg")
    assert set(re.findall(r"^\w+", setup["options"]["install_requires"], re.MULTILINE)) == set(KEYS)
    declared = {each.text for each in ET.parse(CHECKOUT / "package.xml").iter("exec_depend")}
    assert {key for key in declared if key.startswith("python3-")} == set(KEYS.values()) - {None}
    assert "rosbag2_storage_mcap" in declared  # not among Humble's default plugins
    steps = (CHECKOUT / "docs/install.md").read_text().split("```")[1]
    assert "apt install python3-pywt" in steps
    assert "pip install rosbags mcap" in steps


def test_a_headless_robot_gets_all_but_rqt():
    packages = pytest.importorskip("catkin_pkg.package")  # which rosdep reads package.xml with

    def keys(**environment):
        package = packages.parse_package(CHECKOUT)
        package.evaluate_conditions(environment)
        return {each.name for each in package.exec_depends if each.evaluated_condition}

    assert keys() - keys(FAULT_DETECTION_HEADLESS="1") == QT
    assert {key for key in keys() if "qt" in key} == QT


@pytest.mark.skipif(not shutil.which("rosdep"), reason="needs rosdep, after `rosdep update`")
@pytest.mark.parametrize(
    ("distribution", "ubuntu"),
    [("humble", "jammy"), ("jazzy", "noble"), ("kilted", "noble"), ("lyrical", "resolute")],
)
def test_rosdep_resolves_every_key_to_apt(distribution, ubuntu, tmp_path):
    shutil.copy(CHECKOUT / "package.xml", tmp_path)
    result = subprocess.run(
        [
            "rosdep",
            "install",
            "--simulate",
            "--reinstall",
            f"--os=ubuntu:{ubuntu}",
            "--from-paths",
            ".",
        ],
        cwd=tmp_path,
        env=os.environ | {"ROS_DISTRO": distribution, "ROS_PYTHON_VERSION": "3"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert re.findall(r"^#\[(\w+)\]", result.stdout, re.MULTILINE) == ["apt"]
    assert f"ros-{distribution}-rclpy" in result.stdout
