"""The time-varying plant under the real `ros2 launch`, wherever that is installed."""

import shutil
from importlib.util import find_spec

import pytest


@pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("ros2launch")),
    reason="needs `ros2 launch`, which comes with a ROS distribution and not with the ROS wheels",
)
def test_the_step_is_found(start):
    job = start("ros2", "launch", "fault_detection_ros", "varying.launch.py")
    job.until(lambda: "fault on u or f or y" in job.output)
    assert job.stop() == 0
    assert "Traceback" not in job.output
