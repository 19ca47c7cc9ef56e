"""Set-up for every test: ROS stays on this machine, long tests go first, and data is found."""

import os
import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import settings

from fault_detection_ros.nodes.isolation import isolate

isolate()

pytest.register_assert_rewrite("support")

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")

HAS_ROS = find_spec("rclpy") is not None
IMPORTS_ROS = re.compile(r"No module named '(rclpy|rcl_interfaces|rosidl_\w+|\w+_msgs|\w+_srvs)'")

# Its conftest.py imports ROS, which fails before any hook here can skip it.
collect_ignore = [] if HAS_ROS else ["nodes"]

# The tests of the nodes and their messages, besides any that use the `context` fixture.
WITH_NODES = (
    "test/cli/test_output_bag.py",
    "test/hosts/",
    "test/install/test_colcon.py",
    "test/launch/",
    "test/nodes/",
    "test/rqt/test_board.py",
)

# These start nodes too, but in environments or processes of their own.
ALSO_LIVE = ("test/install/", "test/rqt/test_widget.py")

# These start first, so that no worker is left with one at the end.
LONGEST = (
    "test/install/test_pip.py",
    "test/nodes/test_detector.py",
    "test/cli/test_fit.py",
    "test/cli/test_learn.py",
    "test/hosts/",
    "test/detectors/abrupt_input/",
    "test/field/",
    "test/test_racecar.py",
    "test/nodes/",
    "test/test_aircraft.py",
    "test/cli/test_reproduce.py",
    "test/rqt/test_widget.py",
    "test/test_tutorial.py",
    "test/commissioning/",
    "test/detectors/",
)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """Where there is no ROS, skip the files that import it."""
    report = yield
    if report.failed and not HAS_ROS and IMPORTS_ROS.search(report.longreprtext):
        report.outcome, report.longrepr = "skipped", (str(collector.path), 1, "needs ROS")
    return report


def place(item):
    matches = (index for index, start in enumerate(LONGEST) if item.nodeid.startswith(start))
    return next(matches, len(LONGEST))


@pytest.hookimpl(tryfirst=True)  # before `-m` reads the marks
def pytest_collection_modifyitems(items):
    items.sort(key=place)
    for item in items:
        if "context" in item.fixturenames or item.nodeid.startswith(WITH_NODES):
            item.add_marker("nodes")
            item.add_marker(pytest.mark.skipif(not HAS_ROS, reason="needs ROS"))
        if item.get_closest_marker("nodes") or item.nodeid.startswith(ALSO_LIVE):
            item.add_marker("live")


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
