"""CSV files of signals: reading and copying them."""
