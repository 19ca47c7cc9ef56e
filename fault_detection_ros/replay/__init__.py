"""Running a monitor over a recording, and writing its results to files."""
