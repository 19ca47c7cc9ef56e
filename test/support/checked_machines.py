"""Small monitors for `check`, and a simulation of them that shares no code with it."""

import numpy as np
import yaml

from fault_detection_ros import Monitor
from fault_detection_ros.monitor.file import read_monitor_file

LAG = {
    "inputs": ["u"],
    "outputs": ["y"],
    "A": [[0.5]],
    "B": [[1]],
    "C": [[1]],
    "Q": [0.1],
    "R": [1],
}
WHITE = {"outputs": ["y"], "A": [[0]], "C": [[1]], "Q": [0], "R": [4]}
WINDOW = {"type": "kalman_window", "window": 5}


def write_monitor(folder, model, detector=WINDOW, *, signals=None, **sections):
    """Write a 10 Hz monitor, whose detector is named d unless `detectors` is given."""
    names = [*model.get("inputs", ()), *model["outputs"]]
    content = {
        "version": 1,
        "rate": 10,
        "signals": {name: {} for name in names} | (signals or {}),
        "model": {"type": "linear"} | model,
        "detectors": {"d": detector},
    }
    path = folder / "robot.yaml"
    path.write_text(yaml.safe_dump(content | sections, sort_keys=False))
    return path


def lag_delays(path, signal, size, within, *, runs, bounded=False):
    """Return each run's seconds from a fault on `LAG` to the alarm, infinite for a miss."""
    monitor, random, delays = (
        Monitor(read_monitor_file(path), incidents=False),
        np.random.default_rng(1),
        [],
    )
    onset, time = 25, 0.0
    for _ in range(runs):
        monitor.reset()
        x, delay = 0.0, np.inf
        for k in range(onset + round(10 * within) + 1):
            w, v, second = random.standard_normal(3).clip(*((-3, 3) if bounded else (-99, 99)))
            fault = size * (k >= onset)
            time += 0.1
            values = {"u": 0, "y": x + v + fault * (signal == "y"), "z": x + second}
            monitor.step(time, {name: values[name] for name in monitor.signals})
            x = 0.5 * x + fault * (signal == "u") + 0.1**0.5 * w
            if monitor.active_events:
                assert k >= onset
                delay = (k - onset) / 10
                break
        delays.append(delay)
    return np.array(delays)
