"""`evaluate`: scoring a monitor against labelled recordings."""
