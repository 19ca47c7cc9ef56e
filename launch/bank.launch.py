"""Your own monitor file, with its zonotope bank as one node per filter and an isolator.

ros2 launch fault_detection_ros bank.launch.py monitor:=robot.yaml
"""

from fault_detection_ros.nodes.launching import bank_launch


def generate_launch_description() -> object:
    """Return what `ros2 launch` starts. Its --show-args lists the arguments."""
    return bank_launch()
