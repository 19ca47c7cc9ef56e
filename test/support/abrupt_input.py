"""Running the `abrupt_input` detector in a monitor, on simulated machines with faults put in."""

import dataclasses

import numpy as np

from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.monitor import Monitor
from support.linear_runs import simulate

CHAIN = {
    "A": [[1, 0, 0], [0.2, 1, 0], [0, 0.3, 1]],
    "B": np.eye(3),
    "C": [[0.9, 0, 0], [0, 0.2, 0.7]],
    "Q": [0.5] * 3,
    "R": [0.1] * 2,
}
LAG = {"A": [[0.9]], "B": [[0.5]], "C": [[1]], "Q": [1e-3], "R": [1e-2]}
CART = {"A": [[1, 0.1], [0, 0.9]], "B": [[0], [0.1]], "C": np.eye(2), "Q": [1e-4, 1e-3]}
CART["R"] = [0.01, 0.01]
AXIS = {"A": [[0, 1], [0, -2]], "B": [[0], [1]], "C": [[1, 0]], "Q": [0, 1e-4], "R": [1e-8]}
AXIS["continuous"] = True


class Machine:
    """A linear model with inputs u1, u2, ... and outputs y1, y2, ..., and its monitor file."""

    def __init__(self, model, rate=10, clear=1.0, **settings):
        keys = {key: np.asarray(value).tolist() for key, value in model.items()}
        self.inputs = [f"u{i + 1}" for i in range(len(keys["B"][0]) if "B" in keys else 0)]
        self.outputs = [f"y{i + 1}" for i in range(len(keys["C"]))]
        self.rate = rate
        content = {
            "version": 1,
            "rate": rate,
            "signals": {name: {} for name in self.inputs + self.outputs},
            "model": {"type": "linear", "inputs": self.inputs, "outputs": self.outputs, **keys},
            "detectors": {"drive": {"type": "abrupt_input", **settings}},
            "alarm": {"clear": clear},
        }
        self.file = parse_monitor(content, "machine.yaml")

    def monitor(self, model=None):
        entry = self.file.models["model"]
        entry = dataclasses.replace(entry, model=model or entry.model)
        return Monitor(dataclasses.replace(self.file, models={"model": entry}), incidents=False)

    def detector(self):
        return self.file.build_detector("drive")

    def record(self, length, faults=(), seed=0, state=0.0, commands=None):
        """Return each signal. A fault is (signal, first sample, samples, size), and is added."""
        if commands is None:
            commands = np.sin(np.outer(np.arange(length), 0.1 * (1 + np.arange(len(self.inputs)))))
        names, p = self.inputs + self.outputs, len(self.inputs)
        added = np.zeros((length, len(names)))
        for signal, first, samples, size in faults:
            added[first : first + samples, names.index(signal)] += size
        outputs = simulate(
            self.file.models["model"].model, length, seed, state, commands + added[:, :p]
        )
        return dict(zip(names, np.hstack([commands, outputs + added[:, p:]]).T, strict=True))

    def events(self, signals, model=None):
        monitor = self.monitor(model)
        events = monitor.run(np.arange(len(signals["y1"])) / self.rate, signals)
        assert [each.failure for each in monitor._runner.supervisors.values()] == [""]
        return events

    def sample(self, time):
        return None if time is None else round(time * self.rate)
