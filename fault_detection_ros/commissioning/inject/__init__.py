"""`inject`: putting a fault into a copy of a recording."""
