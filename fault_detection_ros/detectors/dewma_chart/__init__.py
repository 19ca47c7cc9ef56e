"""Sensor faults in mean or variance, from control charts on a cubature filter's innovations.

After "Multi-objective optimization of sum of squares double exponentially weighted moving average
chart and its application in output sensor fault detection", Control and Decision 37(6), 2022.
"""
