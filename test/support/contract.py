"""One machine that suits every family, for the tests that they all must pass."""

import numpy as np
import yaml

from fault_detection_ros.plugins import available

FAMILIES = sorted(n for n, p in available("detectors").items() if "fault_detection_ros" in p.value)
RATE = 50
INPUTS, OUTPUTS = ["u1", "u2"], ["y1", "y2", "y3"]
A = np.array([[0.9, 0.1, 0], [-0.1, 0.8, 0.05], [0, 0.1, 0.7]])
B = np.array([[0.5, 0], [0, 0.4], [0.1, -0.2]])
DISTURBANCE, NOISE, CUT = 0.01, 0.02, 4


def write_monitor(path, families):
    """Each detector is named after its family, and has nothing but its type."""
    signals = {name: {"topic": "joints", "field": f"effort[{name}]"} for name in OUTPUTS + INPUTS}
    model = {"type": "linear", "inputs": INPUTS, "outputs": OUTPUTS}
    model |= {"A": A.tolist(), "B": B.tolist(), "C": np.eye(3).tolist()}
    model |= {"Q": [DISTURBANCE**2] * 3, "R": [NOISE**2] * 3}
    model["bounds"] = {"disturbance": [CUT * DISTURBANCE] * 3, "noise": [CUT * NOISE] * 3}
    detectors = {family: {"type": family} for family in families}
    content = {"version": 1, "rate": RATE, "signals": signals, "model": model}
    path.write_text(yaml.safe_dump(content | {"detectors": detectors}, sort_keys=False))
    return path


def drive(length, seed=0, fault=None, onset=0):
    """Return times and values of a run that starts far from rest. `fault` gets 3 added."""
    random = np.random.default_rng(seed)
    k = np.arange(length)
    commands = np.column_stack([np.sin(0.05 * k), np.sign(np.sin(0.021 * k))])
    added = 3.0 * np.outer(k >= onset, [name == fault for name in INPUTS + OUTPUTS])
    w, v = np.clip(random.standard_normal((2, length, 3)), -CUT, CUT)
    state, readings = np.array([500.0, -200.0, 50.0]), NOISE * v + added[:, 2:]
    for i in k:
        readings[i] += state
        state = A @ state + B @ (commands[i] + added[i, :2]) + DISTURBANCE * w[i]
    columns = np.hstack([commands, readings]).T.copy()
    return 100 + k / RATE, dict(zip(INPUTS + OUTPUTS, columns, strict=True))
