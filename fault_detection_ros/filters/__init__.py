"""State estimators. They hold no alarm logic."""
