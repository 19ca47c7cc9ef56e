"""A simulated VTOL aircraft, watched by a zonotope bank of one node per filter and an isolator.

ros2 launch fault_detection_ros vtol.launch.py namespace:=simulated scenario:=vtol_2
"""

from fault_detection_ros.nodes.launching import scenario_launch


def generate_launch_description() -> object:
    """Return what `ros2 launch` starts. Its --show-args lists the arguments."""
    return scenario_launch("vtol", split_banks=True)
