"""Nonlinear models as a plugin would write them, with nothing but the three required methods."""

import numpy as np

from fault_detection_ros import Model, Noise


class Disguised(Model):
    """A linear model that does not say so."""

    def __init__(self, linear):
        keys = {key: getattr(linear, key) for key in ("inputs", "outputs", "x0", "P0")}
        super().__init__(Model.Settings(**keys), linear.period, linear.states)
        self._linear = linear

    def advance(self, states, before, after):
        return self._linear.advance(states, before, after)

    def measure(self, states, sample):
        return self._linear.measure(states, sample)

    def noise(self, sample):
        return self._linear.noise(sample)


class Pendulum(Model):
    """A driven, damped pendulum, with a gyro and a two-axis accelerometer at its pivot."""

    DISTURBANCE, NOISE = np.array([1e-4, 5e-3]), np.array([0.02, 0.1, 0.1])

    def __init__(self, **keys):
        settings = Model.Settings(inputs=("drive",), outputs=("gyro", "across", "along"), **keys)
        super().__init__(settings, 0.02, states=2)

    def advance(self, states, before, after):
        angle, rate = states.T
        rate = rate + self.period * (before.inputs[0] - 0.5 * rate - 10 * np.sin(angle))
        return np.column_stack([angle + self.period * rate, rate])

    def measure(self, states, sample):
        angle, rate = states.T
        return np.column_stack([rate, 10 * np.sin(angle), 10 * np.cos(angle)])

    def noise(self, sample):
        return Noise(np.diag(self.DISTURBANCE**2), np.diag(self.NOISE**2))


def swing(length, seed=0):
    """Return the readings and commands of the pendulum, as it swings through more than a radian."""
    random, inputs = np.random.default_rng(seed), 2.5 * np.sin(0.055 * np.arange(length))
    outputs, angle, rate = Pendulum.NOISE * random.standard_normal((length, 3)), 0.4, 0.0
    for k, w in enumerate(Pendulum.DISTURBANCE * random.standard_normal((length, 2))):
        outputs[k] += rate, 10 * np.sin(angle), 10 * np.cos(angle)
        rate += 0.02 * (inputs[k] - 0.5 * rate - 10 * np.sin(angle))
        angle, rate = angle + 0.02 * rate + w[0], rate + w[1]
    return outputs, inputs[:, None]
