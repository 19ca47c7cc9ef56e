"""Desk work on a monitor: learning it from data, tuning it and scoring it."""
