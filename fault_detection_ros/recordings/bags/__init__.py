"""ROS bags: reading, writing and copying their messages."""
