"""What the Makefile's targets say on a machine that lacks something."""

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


@pytest.fixture
def bare(repository, tmp_path):
    """Runs a command on a machine with no Python, neither on PATH nor in its home folder."""
    for name in ("bash", "dirname", "false", "flock", "make", "mkdir", "rm", "true"):
        (tmp_path / name).symlink_to(shutil.which(name))

    def run(*command, **variables):
        environment = {"PATH": str(tmp_path), "HOME": str(tmp_path), **variables}
        return subprocess.run(
            command, cwd=repository, env=environment, capture_output=True, text=True, check=False
        )

    return run


def write_python(path, status):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\nexit {status}\n")
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(("target", "version"), [("test-oldest", "3.10"), ("test-jazzy", "3.12")])
@pytest.mark.parametrize("ci", ["", "true"])
def test_older_versions_fail_where_no_python_suits(bare, target, version, ci):
    result = bare("make", target, CI=ci)
    assert result.returncode != 0
    assert f"No suitable Python {version}" in result.stderr


@pytest.mark.parametrize(("ci", "works"), [("true", True), ("true", False), ("", True)])
def test_only_ci_gets_a_missing_python_from_conda_forge(bare, repository, tmp_path, ci, works):
    python = repository / ".build/python-3.10/bin/python3.10"
    package = write_python(tmp_path / "package/bin/python3.10", status=0).parents[1]
    install = f"{shutil.which('cp')} -r '{package}' '{python.parents[1]}'" if works else "exit 1"
    calls = tmp_path / "calls"
    calls.touch()
    (tmp_path / "micromamba").write_text(f"#!/bin/sh\necho \"$*\" >>'{calls}'\n{install}\n")
    (tmp_path / "micromamba").chmod(0o755)
    python.parents[2].mkdir(exist_ok=True)
    try:
        result = bare("scripts/find-python", WITH_VERSIONS="oldest", CI=ci)
    finally:
        shutil.rmtree(python.parents[1], ignore_errors=True)
    assert (result.returncode, result.stdout) == ((0, f"{python}\n") if ci and works else (1, ""))
    asked = [line.split()[-2:] for line in calls.read_text().splitlines()]
    assert asked == ([["conda-forge", "python=3.10"]] if ci else [])


def test_a_python_of_pyenv_is_found_behind_a_shim_that_does_not_start(bare, tmp_path):
    write_python(tmp_path / "python3.10", status=127)
    write_python(tmp_path / ".pyenv/versions/3.1.5/bin/python", status=0)
    wanted = write_python(tmp_path / ".pyenv/versions/3.10.4/bin/python", status=0)
    assert bare("scripts/find-python", WITH_VERSIONS="oldest").stdout == f"{wanted}\n"


def test_a_failure_on_older_versions_fails_the_target(bare, tmp_path):
    write_python(tmp_path / "python3.10", status=0)
    assert bare("make", "test-oldest", "IN_ENV=false").returncode != 0
    assert bare("make", "test-oldest", "IN_ENV=true").returncode == 0


def test_unknown_versions_are_refused(bare):
    result = bare("scripts/in-env", "true", WITH_VERSIONS="humble")
    assert result.returncode == 2
    assert "must be oldest, jazzy or unset" in result.stderr
