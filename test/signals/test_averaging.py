"""A sample takes the mean of a fast sensor's readings."""

import math

import numpy as np
import pytest

from fault_detection_ros.signals.model_aligner import ModelAligner
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import Signal, Source
from fault_detection_ros.signals.timing import Timing
from support.streams import align, merged, stream


def samples(values, **keys):
    """Return the whole samples of a sensor and a command that both give five values for each."""
    signals = dict.fromkeys("yu", Signal(average=True, **keys))
    sampling = Sampling(signals, ("y",), ("u",), (), {}, Timing.at_rate(10))
    padded = [values[0]] * 8 + list(values) + [values[-1]] * 5
    times = [k / 5 for k in range(len(padded))]
    streams = (
        [r._replace(values=[x]) for r, x in zip(stream(source, times), padded, strict=True)]
        for source in (1, 0)
    )
    subject = ModelAligner(sampling, [Source("y", ("y",)), Source("u", ("u",))])
    return np.array([row.values for row in align(subject, merged(*streams))[2:-1]]).T


def test_a_sensor_gives_the_mean_and_a_command_its_latest():
    values = np.random.default_rng(0).normal(size=(40, 5))
    sensor, command = samples(values.ravel().tolist())
    np.testing.assert_allclose(sensor, values.mean(axis=1), atol=1e-14)
    np.testing.assert_array_equal(command, values[:, -1])


@pytest.mark.parametrize(
    ("values", "keys", "mean"),
    [
        ([356, 358, 0, 2, 9], {"wrap": 360}, 1),
        ([3560, 3580, 0, 20, 90], {"wrap": 360, "scale": -0.1}, 10),
        ([350, 358, 0, 1, 1], {"wrap": 360, "range": (0, 360)}, 358),
        ([65530, 65534, 2, 6, 10], {"bits": 16}, 2),
        ([1, 2, math.nan, math.inf, 6], {}, 3),
        ([1, 2, -999, 3, 6], {"range": (0, 100), "scale": 10}, 3),
        ([-999] * 5, {"range": (0, 100)}, -999),
        ([math.nan] * 5, {}, math.nan),
        ([0.1] * 5, {}, 0.1),
        ([1e308, -1e308, 1e308, 1e308, 1e308], {}, 1e308),
    ],
)
def test_the_mean_minds_wraps_and_what_is_no_measurement(values, keys, mean):
    np.testing.assert_array_equal(samples(values, **keys)[0], [mean])
