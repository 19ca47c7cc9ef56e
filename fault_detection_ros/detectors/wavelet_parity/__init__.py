"""Faults on constant or time-varying models, from parity relations seen at several time scales.

After "SWT and parity space based fault detection for linear discrete time-varying systems", Acta
Automatica Sinica 43(11), 2017.
"""
