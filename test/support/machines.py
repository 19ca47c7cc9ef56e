"""Simulated machines with coloured, heavy-tailed noise, written without the package's own code."""

import numpy as np
import yaml
from scipy.signal import lfilter

RATE = 20


def rough(random, length, colour=0.8):
    """Student's t with 4 degrees, through a low-pass filter, with a spread of about 1."""
    return lfilter([np.sqrt((1 - colour**2) / 2)], [1, -colour], random.standard_t(4, length))


def steps(random, length, hold=30):
    return np.repeat(random.uniform(-1, 1, length // hold + 1), hold)[:length]


def motor(random, length):
    """First order, with a gain of 2, a delay of 4 samples and an offset."""
    u = steps(random, length)
    y = lfilter([0, 0, 0, 0, 0, 0.2], [1, -0.9], u) + 3 + 0.03 * rough(random, length)
    return {"u": u}, {"y": y}


def cart(random, length):
    """A damped spring with two sensors, and a disturbance that grows with the command."""
    u = (
        steps(random, length)
        * np.repeat(random.choice([0.2, 1, 2], length // 300 + 1), 300)[:length]
    )
    push = u + 0.05 * np.sqrt(1 + (2 * u) ** 2) * rough(random, length, 0.6)
    position = lfilter([0, 0.05, 0.04], [1, -1.6, 0.7], push)
    speed = lfilter([0, 1.8, -1.8], [1, -1.6, 0.7], push)
    noise = rough(random, length), rough(random, length, 0.3)
    return {"u": u}, {"position": position + 0.02 * noise[0], "speed": speed + 0.05 * noise[1]}


def regulated(random, length):
    """First order with a gain of 2, under a PI controller that sees the noisy sensor."""
    target, noise = steps(random, length, 60), 0.03 * rough(random, length, 0.5)
    plant, control = ([0, 0.2], [1, -0.9]), ([1.1, -1.0], [1, -1])
    loop = np.convolve(plant[1], control[1]) + np.convolve(plant[0], control[0])
    u = lfilter(np.convolve(control[0], plant[1]), loop, target - noise)
    return {"u": u}, {"y": lfilter(*plant, u) + noise}


def twins(random, length):
    """Two sensors of one wandering quantity, and no command."""
    truth = lfilter([0.2], [1, -0.98], random.standard_normal(length))
    return {}, {name: truth + 0.05 * rough(random, length, 0.7) for name in ("a", "b")}


def axis(random, length):
    """A position that integrates its command and a slight disturbance, under a P controller."""
    target, noise = steps(random, length, 60), random.normal(0, 0.002, length)
    push = 0.1 * (target - noise) + random.normal(0, 0.0005, length)
    y = lfilter([0, 1], [1, -0.9], push) + noise
    return {"u": 2 * (target - y)}, {"y": y}


MACHINES = (motor, cart, regulated, twins)


def run(machine, minutes, seed):
    """Return the times, and the values by name."""
    length = round(minutes * 60 * RATE)
    inputs, outputs = machine(np.random.default_rng(seed), length)
    return np.arange(length) / RATE, inputs | outputs


def write_csv(path, times, values):
    table = np.column_stack([times, *values.values()])
    np.savetxt(path, table, "%.9g", ",", header=",".join(["time", *values]), comments="")
    return path


def write_draft(path, machine, **keys):
    inputs, outputs = machine(np.random.default_rng(0), 10)
    model = {"inputs": list(inputs), "outputs": list(outputs)}
    draft = {"signals": {name: {} for name in inputs | outputs}, "model": model}
    path.write_text(yaml.safe_dump(draft | keys, sort_keys=False))
    return path
