"""`tune`: searching for a detector's settings on labelled data."""
