"""PX4 flight logs."""
