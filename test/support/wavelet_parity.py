"""Running the `wavelet_parity` detector."""

import numpy as np

from fault_detection_ros.detectors.wavelet_parity.detector import WaveletParity
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.settings import read_settings
from support.linear_runs import linear_model

MODES = ("shared", "per_scale", "plain")

#: A driven lag with a second state, read by three sensors of very unequal quality.
RIG = linear_model(
    inputs=["u"],
    A=[[0.9, 0.1], [0, 0.7]],
    B=[[0], [1]],
    C=[[1, 0], [0, 1], [1000, 1000]],
    D=[[0], [0.5], [0]],
    Q=[0, 0.01],
    R=[1e-4, 0.04, 1e4],
)


def detector(model=RIG, **keys):
    return WaveletParity(model, read_settings(WaveletParitySettings, keys))


def judge(detector, samples):
    return [detector.step(sample) for sample in samples]


def ratios(verdicts):
    return np.array([np.nan if verdict is None else verdict.ratio for verdict in verdicts])


def commands(model, length):
    return np.sin(0.3 * np.arange(length))[:, None] * np.ones(len(model.inputs))
