"""Random linear machines with 2 actuators and 4 sensors, and faults put into their physics."""

from dataclasses import dataclass

import numpy as np

from fault_detection_ros.faults.fault import Fault
from fault_detection_ros.faults.injector import Injector
from fault_detection_ros.monitor.file import parse_monitor
from fault_detection_ros.monitor.monitor import Monitor

RATE = 50
INPUTS, OUTPUTS = ["u1", "u2"], ["y1", "y2", "y3", "y4"]
FAMILIES = ["kalman_window", "dewma_chart", "wavelet_parity", "abrupt_input"]
#: The kind that an incident should give each kind of `Fault`.
KINDS = {"pulse": "spike", "stuck": "frozen", "dropout": "silent", "sine": "fault"}
DISTURBANCE, NOISE = 0.01, 0.05


@dataclass(frozen=True)
class Machine:
    """Its noise is normal, and cut off at four standard deviations so that it has bounds."""

    seed: int
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray

    @classmethod
    def random(cls, seed):
        rng = np.random.default_rng([seed, 0])
        states = int(rng.integers(3, 5))
        A = rng.normal(size=(states, states))
        A *= rng.uniform(0.6, 0.95) / np.abs(np.linalg.eigvals(A)).max()
        return cls(seed, A, 0.3 * rng.normal(size=(states, 2)), rng.normal(size=(4, states)))

    def content(self, families=FAMILIES, **signals):
        states = len(self.A)
        model = {key: getattr(self, key).tolist() for key in "ABC"}
        model |= {"Q": [DISTURBANCE**2] * states, "R": [NOISE**2] * 4}
        model["bounds"] = {"disturbance": [4 * DISTURBANCE] * states, "noise": [4 * NOISE] * 4}
        return {
            "version": 1,
            "rate": RATE,
            "signals": {name: signals.get(name, {}) for name in INPUTS + OUTPUTS},
            "model": {"type": "linear", "inputs": INPUTS, "outputs": OUTPUTS, **model},
            "detectors": {family: {"type": family} for family in families},
        }

    def monitor(self, families=FAMILIES, **signals):
        return Monitor(parse_monitor(self.content(families, **signals), "machine.yaml"))

    def run(self, seconds, *faults, scaled_noise=True):
        """Return times and values. Commands swing over some seconds, and step now and then."""
        rng, times = np.random.default_rng([self.seed, 1]), np.arange(round(seconds * RATE)) / RATE
        rates, phases = rng.uniform(0.5, 3, (2, 2)), rng.uniform(0, 6, (2, 2))
        steps = rng.normal(0, 0.5, (1000, 2))[(times // 1.7).astype(int)]
        commands = np.sin(times[:, None, None] * rates + phases).sum(axis=2) + steps
        noise = rng.normal(size=(len(times), 4 + len(self.A))).clip(-4, 4)
        injectors = [Injector(each, np.random.default_rng([self.seed, 2])) for each in faults]

        def faulty(names, time, values):
            values = values.copy()
            for each in (each for each in injectors if each.fault.signal in names):
                place = names.index(each.fault.signal)
                values[place] = each.apply(time, values[place])
            return values

        state, readings = np.zeros(len(self.A)), []
        for time, command, draw in zip(times, commands, noise, strict=True):
            error = NOISE * draw[:4]
            reading = faulty(OUTPUTS, time, self.C @ state + error * scaled_noise)
            readings.append(reading + error * (not scaled_noise))
            state = self.A @ state + self.B @ faulty(INPUTS, time, command) + DISTURBANCE * draw[4:]
        return times, dict(zip(INPUTS + OUTPUTS, np.hstack([commands, readings]).T, strict=True))


def fault(signal, kind, size, start, end=None):
    """Return a fault whose size is its departure from health, also for a gain."""
    size = None if kind in ("stuck", "dropout") else 1 + size if kind == "gain" else size
    return Fault(signal, kind, size, start, end, 1.0 if kind == "sine" else None)
