"""The files that list the known faults of recordings."""
