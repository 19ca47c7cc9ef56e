"""Shared by the tests of the launch files."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

CHECKOUT = Path(__file__).resolve().parents[2]
PATIENCE = 90


class Job:
    """A command in a process group of its own, as a terminal would run it."""

    def __init__(self, command, log):
        self._log = log
        with log.open("w") as file:
            self._process = subprocess.Popen(
                [str(word) for word in command],
                cwd=log.parent,
                env={**os.environ, "ROS_LOG_DIR": str(log.parent), "PYTHONUNBUFFERED": "1"},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text()

    def until(self, condition, pause=time.sleep):
        """Return the first true result of `condition`, which must come while the job runs."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert self._process.poll() is None, self.output
            assert time.monotonic() < deadline, self.output
            pause(0.05)
        return result

    def wait(self):
        return self._process.wait(PATIENCE)

    def stop(self, number=signal.SIGINT):
        """Signal the whole group, as Ctrl-C does, and return the exit status."""
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, number)
        return self.wait()


@pytest.fixture
def start(tmp_path):
    """Starts a `Job`, and ends what is left of it after the test."""
    jobs = []

    def start(*command):
        jobs.append(Job(command, tmp_path / f"job_{len(jobs)}.txt"))
        return jobs[-1]

    yield start
    for job in jobs:
        # Nodes that are killed outright stay on the graph, where the next test would see them.
        with suppress(subprocess.TimeoutExpired):
            job.stop()
        job.stop(signal.SIGKILL)


@pytest.fixture
def executables():
    return CHECKOUT / "scripts" / "executables"


@pytest.fixture
def monitor_file(tmp_path):
    """The vehicle's monitor with two detectors, one named by a word that ROS reads as true."""
    monitor = yaml.safe_load((CHECKOUT / "config" / "vehicle.yaml").read_text())
    monitor["detectors"] = {name: {"type": "kalman_window"} for name in ("bias", "y")}
    path = tmp_path / "my robot.yaml"
    path.write_text(yaml.safe_dump(monitor, sort_keys=False))
    return path
