"""Random machines whose noise and model error sit at the vertices of their bounds."""

from dataclasses import dataclass, replace

import numpy as np

from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.monitor import Monitor

RATE = 10


@dataclass(frozen=True)
class Machine:
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    D: np.ndarray
    disturbance: np.ndarray
    noise: np.ndarray
    error: np.ndarray
    first: np.ndarray
    #: What counts as an ordinary command.
    drive: np.ndarray
    stated: bool = False

    @property
    def inputs(self):
        return [f"u{i}" for i in range(self.B.shape[1])]

    @property
    def outputs(self):
        return [f"y{i}" for i in range(len(self.C))]

    def in_units(self, x, u, y):
        """Return the same machine, with each state, input and output multiplied as given."""
        return replace(
            self,
            A=self.A * x[:, None] / x,
            B=self.B * x[:, None] / u,
            C=self.C * y[:, None] / x,
            D=self.D * y[:, None] / u,
            disturbance=self.disturbance * x,
            noise=self.noise * y,
            error=self.error * x[:, None] / x,
            first=self.first * x,
            drive=self.drive * u,
        )

    def monitor(self, **keys):
        return Monitor(parse_monitor(self.monitor_file(**keys), "machine.yaml"), incidents=False)

    def monitor_file(self, **keys):
        bounds = {"disturbance": self.disturbance, "noise": self.noise, "A": self.error}
        if self.stated:
            bounds["initial_state"] = np.abs(self.first)
        model = {key: getattr(self, key).tolist() for key in "ABCD"}
        model["bounds"] = {key: value.tolist() for key, value in bounds.items()}
        model |= {"type": "linear", "inputs": self.inputs, "outputs": self.outputs}
        return _monitor_file(model, self.inputs + self.outputs, **keys)

    def run(self, random, faults):
        """Yield the state and the signals, with one row of `faults` added to each command.

        The vertex is held for a random while, since a steady one pushes a residual furthest.
        """
        state, shapes = self.first, (self.A.shape, len(self.A), len(self.C))
        for k, fault in enumerate(faults):
            if k == 0 or random.random() < 0.4:
                dA, w, v = (random.choice([-1, 1], shape) for shape in shapes)
            command = self.drive * random.uniform(-1, 1, len(self.drive))
            readings = self.C @ state + self.D @ (command + fault) + v * self.noise
            yield state, dict(zip(self.inputs + self.outputs, [*command, *readings], strict=True))
            state = (self.A + dA * self.error) @ state + self.B @ (command + fault)
            state += w * self.disturbance


def bank_monitor(model, signals):
    return Monitor(parse_monitor(_monitor_file(model, signals), "machine.yaml"), incidents=False)


def _monitor_file(model, signals, **keys):
    return {
        "version": 1,
        "rate": RATE,
        "timing": {"max_gap": 2.0},
        "signals": {name: {} for name in signals},
        "model": model,
        "detectors": {"bank": {"type": "zonotope_bank", **keys}},
    }


def random_machine(random, states=3, inputs=2, outputs=3):
    A = random.standard_normal((states, states))
    A *= random.uniform(0.3, 0.98) / np.linalg.norm(A, 2)
    return Machine(
        A,
        B=random.standard_normal((states, inputs)),
        C=random.standard_normal((outputs, states)),
        D=np.zeros((outputs, inputs)),
        disturbance=random.uniform(0.001, 0.02, states),
        noise=random.uniform(0.001, 0.02, outputs),
        error=random.uniform(0, 0.004, A.shape) * (random.random(A.shape) < 0.6),
        first=random.uniform(-3, 3, states),
        drive=np.ones(inputs),
    )
