"""How a machine should behave."""
