"""A 10 Hz monitor whose detectors do as a test says, to test what surrounds them."""

import dataclasses

import numpy as np

from fault_detection_ros import Detector, Diagnosis, Monitor, Verdict
from fault_detection_ros.monitor.file import parse_monitor


class Limit(Detector):
    """Alarms when a reading is above 1, and names the largest."""

    resets = 0

    def step(self, sample):
        self.sample = sample
        if np.isnan(sample.outputs).all():
            return None
        worst = int(np.nanargmax(sample.outputs))
        name, value = self.model.outputs[worst], sample.outputs[worst]
        return Verdict(value, 1.0, diagnosis=Diagnosis((name,), "bias", {name: value}))

    def reset(self):
        self.resets += 1


def stepping(step):
    """Return a detector class with this function of the sample as its step."""
    return type("Scripted", (Limit,), {"step": lambda self, sample: step(sample)})


def scripted_monitor(*arguments, **keywords):
    """Return a monitor of `scripted_file`."""
    return Monitor(scripted_file(*arguments, **keywords))


def scripted_file(alarm=None, own_alarms=None, signals=None, **plugins):
    """Return a file of the command u and the sensors a and b, with these detector classes."""
    plugins = plugins or {"limit": Limit}
    model = {"type": "linear", "inputs": ["u"], "outputs": ["a", "b"], "Q": [1], "R": [1, 1]}
    content = {
        "version": 1,
        "rate": 10,
        "signals": {"u": {}, "a": {"unit": "m"}, "b": {}} | (signals or {}),
        "model": model | {"A": [[0.5]], "B": [[1]], "C": [[1], [1]]},
        "alarm": alarm,
        "detectors": {
            name: {"type": "kalman_window", "alarm": (own_alarms or {}).get(name)}
            for name in plugins
        },
    }
    file = parse_monitor(content, "robot.yaml")
    entries = {
        name: dataclasses.replace(entry, plugin=plugins[name])
        for name, entry in file.detectors.items()
    }
    return dataclasses.replace(file, detectors=entries)


def feed(monitor, a, start=0.0, b=0.0, u=0.0):
    """Feed one sample for each reading of a. Return the events that changed, in order."""
    return [
        event
        for k, value in enumerate(a)
        for event in monitor.step(round(start + k / 10, 6), {"u": u, "a": value, "b": b})
    ]
