"""Pulses and steps on inputs, from an outlier-tolerant filter and a look-ahead.

After "Detection and identification of abrupt faults in input components of dynamic system", Acta
Automatica Sinica.
"""
