"""Watch live topics, or a bag, with your own monitor file.

ros2 launch fault_detection_ros monitor.launch.py monitor:=robot.yaml
"""

from fault_detection_ros.nodes.launching import monitor_launch


def generate_launch_description() -> object:
    """Return what `ros2 launch` starts. Its --show-args lists the arguments."""
    return monitor_launch()
