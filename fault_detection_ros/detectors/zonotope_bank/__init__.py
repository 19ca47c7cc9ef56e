"""Actuator faults, from a bank of set-membership filters that are each blind to some inputs.

After "Fault diagnosis for uncertain systems based on unknown input set-membership filters", Acta
Automatica Sinica 44.
"""
