"""Simulated nonlinear machines among irrelevant signals, written without the package's own code."""

import numpy as np
from scipy.signal import lfilter

from support.machines import RATE, rough, steps


def lag(x, seconds):
    kept = np.exp(-1 / (RATE * seconds))
    return lfilter([1 - kept], [1, -kept], x, zi=[kept * x[0]])[0]


def late(x, samples):
    return np.r_[[x[0]] * samples, x[:-samples]]


def rover(random, length):
    """Two wheels follow their commands, and a gyro and a lateral accelerometer follow those."""
    forward, turn = 0.6 + 0.5 * steps(random, length, 70), steps(random, length, 45)
    left, right = (lag(late(forward + side * 0.2 * turn, 4), 0.3) for side in (-1, 1))
    truth = {
        "left": (left, 0.01),
        "right": (right, 0.01),
        "gyro": ((right - left) / 0.4, 0.02),
        "sideways": ((right - left) / 0.4 * (right + left) / 2, 0.02),
    }
    sensors = {name: x + noise * rough(random, length, 0.5) for name, (x, noise) in truth.items()}
    return {"forward_cmd": forward, "turn_cmd": turn} | sensors


def pump(random, length):
    """Flow is speed times opening, pressure goes with the speed squared, and power with both."""
    speed_cmd, valve = 1 + 0.5 * steps(random, length, 90), 1 + 0.6 * steps(random, length, 55)
    speed = lag(speed_cmd, 0.5)
    truth = {
        "speed": (speed, 0.01),
        "flow": (speed * valve, 0.02),
        "pressure": (speed**2, 0.02),
        "power": (speed**3 * valve, 0.05),
    }
    sensors = {name: x + noise * rough(random, length, 0.7) for name, (x, noise) in truth.items()}
    return {"speed_cmd": speed_cmd, "valve": valve} | sensors


MACHINES = (rover, pump)


def irrelevant(random, length):
    """A steady sensor, two that wander, a clock, a counter, a constant and a covariance."""
    walks = np.cumsum(random.normal(0, 0.01, (2, length)), axis=1)
    return {
        "supply": 24 + 0.1 * rough(random, length, 0.5),
        "drift": walks[0] + random.normal(0, 0.01, length),
        "sway": lag(np.r_[0, random.normal(0, 1, length - 1)], 20)
        + random.normal(0, 0.001, length),
        "uptime": 500 + np.arange(length) / RATE,
        "packet": np.arange(length) % 256,
        "mode": np.full(length, 3.0),
        "covariance": 0.01 + 0.001 * random.random(length),
    }


def run(machine, minutes, seed):
    """Return the times, and the values by name."""
    length, random = round(minutes * 60 * RATE), np.random.default_rng(seed)
    return np.arange(length) / RATE, machine(random, length) | irrelevant(random, length)
