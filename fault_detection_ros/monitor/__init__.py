"""The monitor file, the pipeline, alarm logic and events."""
