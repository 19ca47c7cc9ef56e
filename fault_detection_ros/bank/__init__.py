"""Running a zonotope bank as one process per filter plus an isolator. Imports no ROS."""
