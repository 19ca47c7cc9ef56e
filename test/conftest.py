"""Set-up for every test: ROS stays on this machine, and the public recordings are found."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from fault_detection_ros.nodes.isolation import isolate

isolate()

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")


@pytest.fixture(scope="session")
def context():
    """A ROS context. rclpy is imported here, so that the other tests run without ROS."""
    import rclpy

    context = rclpy.Context()
    context.init(initialize_logging=False)
    yield context
    context.try_shutdown()


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings, which lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the public recordings are not in ../shared/data")
    return folder
