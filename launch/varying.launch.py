"""The simulated time-varying plant, and the detector node that watches it.

ros2 launch fault_detection_ros varying.launch.py namespace:=simulated
"""

from fault_detection_ros.nodes.launching import scenario_launch


def generate_launch_description() -> object:
    """Return what `ros2 launch` starts. Its --show-args lists the arguments."""
    return scenario_launch("varying")
