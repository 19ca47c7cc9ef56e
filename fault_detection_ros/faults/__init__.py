"""What can go wrong with a signal."""
