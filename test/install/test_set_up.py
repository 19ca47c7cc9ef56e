"""What `make demo` and `make test` say on a machine that lacks something."""

import os
import shutil
import subprocess
import sys

import pytest


def in_env(repository, **variables):
    return subprocess.run(
        [repository / "scripts" / "in-env", "true"],
        env={"PYTHON": sys.executable, **variables},
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )


@pytest.mark.parametrize(("tool", "package"), [("c++", "g++"), ("cmake", "cmake")])
def test_a_missing_build_tool_is_named_before_any_download(repository, tmp_path, tool, package):
    for name in {"bash", "c++", "cmake", "dirname", "flock", "make", "mkdir", "rm"} - {tool}:
        (tmp_path / name).symlink_to(shutil.which(name))
    result = in_env(repository, PATH=str(tmp_path), ROS_DISTRO="jazzy", AMENT_PREFIX_PATH="ros")
    assert result.returncode == 2
    assert result.stderr.endswith(f"sudo apt install {package}\n")
    assert not list(repository.glob(".venv*"))


def test_a_sourced_ros_1_is_refused(repository):
    result = in_env(repository, PATH=os.environ["PATH"], ROS_VERSION="1")
    assert result.returncode == 2
    assert "ROS 1 is sourced" in result.stderr
