"""A first-order lag with the command `u` and two sensors, `y` and `z`, at 10 Hz."""

import numpy as np

from fault_detection_ros.monitor.file import parse_monitor

NOISE = 0.05


def lag_monitor(**signals):
    """Return the monitor file. Keywords give the settings of a signal."""
    model = {"type": "linear", "inputs": ["u"], "outputs": ["y", "z"]}
    model |= {"A": [[0.8]], "B": [[0.2]], "C": [[1], [1]], "D": [[1], [0]]}
    model |= {"Q": [1e-4], "R": [NOISE**2] * 2}
    content = {
        "version": 1,
        "rate": 10,
        "signals": {"y": {}, "z": {}, "u": {}} | signals,
        "model": model,
        "detectors": {"bias": {"type": "kalman_window", "window": 10}},
    }
    return parse_monitor(content, "lag.yaml")


def lag_run(samples):
    """Return healthy rows of (y, z, u). The command is white, so a slip of one sample alarms."""
    rng = np.random.default_rng(0)
    state, rows = 5.0, []
    for command in rng.normal(size=samples):
        y, z = rng.normal([state + command, state], NOISE)
        rows.append([y, z, command])
        state = 0.8 * state + 0.2 * command + rng.normal(scale=0.01)
    return np.array(rows)
