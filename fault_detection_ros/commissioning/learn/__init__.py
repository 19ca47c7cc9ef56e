"""From healthy recordings alone to a monitor: its signals, and the relations among them."""
