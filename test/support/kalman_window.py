"""Running the `kalman_window` detector, mostly on its paper's car."""

import numpy as np

from fault_detection_ros.detectors.kalman_window.detector import KalmanWindow, KalmanWindowSettings
from fault_detection_ros.papers.kalman_window import printed_model
from fault_detection_ros.plants.vehicle import steering
from fault_detection_ros.settings import read_settings
from support.linear_runs import as_samples, simulate

CAR = printed_model()
BIASES = {"lateral_accel": 5.0, "yaw_rate": 0.3}
TESTS = ("window", "cusum", "glr")


def detector(model=CAR, **keys):
    return KalmanWindow(model, read_settings(KalmanWindowSettings, keys))


def steering_inputs(length):
    return np.array([[steering(k)] for k in range(length)])


def car_outputs(length, seed=0):
    return simulate(CAR, length, seed, inputs=steering_inputs(length))


def verdicts(detector, outputs):
    """Return the verdict on each row. A model with an input is given the car's steering."""
    inputs = steering_inputs(len(outputs)) if detector.model.inputs else None
    return [detector.step(sample) for sample in as_samples(outputs, inputs)]


def statistics(verdicts):
    return np.array([np.nan if verdict is None else verdict.statistic for verdict in verdicts])


def alarms(verdicts):
    """Return the indices of the samples that alarm."""
    return [k for k, verdict in enumerate(verdicts) if verdict and verdict.ratio > 1]
