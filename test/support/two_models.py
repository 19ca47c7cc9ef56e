"""A machine with a fast and a slow part, whose sensors `a` and `b` should both follow `u`."""

import numpy as np
import yaml

NOISE = 0.01


class Singly:
    """A stand-in for a node, with which `replay` takes one message at a time."""

    def on_arrival(self, arrival):
        pass

    def __call__(self, results):
        pass


def content(fast=None, slow=None, **top):
    """Return the monitor file's content, with more keys for either model or the top level."""

    def model(output, rate):
        matrices = {"A": [[0]], "B": [[0]], "C": [[0]], "D": [[1]], "Q": [1], "R": [NOISE**2]}
        return {"type": "linear", "rate": rate, "inputs": ["u"], "outputs": [output], **matrices}

    detector = {"type": "kalman_window", "window": 5}
    return {
        "version": 1,
        "signals": {name: {"topic": name, "field": "data"} for name in "uab"},
        "models": {"fast": model("a", 50) | (fast or {}), "slow": model("b", 10) | (slow or {})},
        "detectors": {name: detector | {"model": name} for name in ("fast", "slow")},
        **top,
    }


def write_monitor(path, data=None):
    path.write_text(yaml.safe_dump(data or content(), sort_keys=False))
    return path


def drive(seconds=20, **biases):
    """Return times and values at 50 Hz. A sensor's keyword is the start and end of a bias of 1."""
    times = np.arange(50 * seconds) / 50
    values = {"u": np.floor(times + 0.05) % 4}
    for seed, name in enumerate("ab"):
        start, end = biases.get(name, (0, 0))
        noise = np.random.default_rng(seed).normal(0, NOISE, len(times))
        values[name] = values["u"] + noise + ((start <= times) & (times < end))
    return times, values


def write_table(path, times, values):
    """Write a CSV file, in which NaN is an empty cell."""
    rows = np.column_stack([times, *values.values()]).tolist()
    lines = [",".join(["time", *values]), *(",".join(map(repr, row)) for row in rows)]
    path.write_text("\n".join(lines).replace("nan", "") + "\n")
    return path
