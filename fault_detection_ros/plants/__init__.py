"""Simulated machines, and the faults put into them."""
