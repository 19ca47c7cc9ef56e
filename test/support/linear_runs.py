"""Linear models from their keys, and single runs of them as samples."""

import numpy as np

from fault_detection_ros.models.linear import ConstantLinearModel, LinearSettings
from fault_detection_ros.settings import read_settings
from fault_detection_ros.signals.sample import Sample

PERIOD = 0.1


def linear_model(period=PERIOD, **keys):
    """Return the `linear` model, read as from a monitor file. Outputs default to y0, y1, ..."""
    keys = {key: np.asarray(value).tolist() for key, value in keys.items()}
    keys.setdefault("outputs", [f"y{i}" for i in range(len(keys["C"]))])
    return ConstantLinearModel(read_settings(LinearSettings, keys), period)


def simulate(model, length, seed=0, state=0.0, inputs=None):
    """Return the outputs of one healthy run from `state`. With no seed there is no noise."""
    A, B, C, D, Q, R = model.nominal
    inputs = np.zeros((length, B.shape[1])) if inputs is None else inputs
    disturbances, outputs = np.zeros((length, len(A))), np.zeros((length, len(C)))
    if seed is not None:
        random = np.random.default_rng(seed)
        disturbances = random.multivariate_normal(np.zeros(len(A)), Q, length)
        outputs = random.standard_normal(outputs.shape) @ np.linalg.cholesky(R).T
    state = np.zeros(len(A)) + state
    for k, u in enumerate(inputs):
        outputs[k] += C @ state + D @ u
        state = A @ state + B @ u + disturbances[k]
    return outputs


def as_samples(outputs, inputs=None, schedule=None):
    """Return one sample per row, with read-only arrays so that altering them fails the test."""
    none = np.zeros((len(outputs), 0))
    tables = [np.array(none if x is None else x, float) for x in (inputs, outputs, schedule)]
    for table in tables:
        table.flags.writeable = False
    complete = ~np.isnan(tables[1]).any(axis=1)
    return [
        Sample(k * PERIOD, k, *rows, complete=bool(complete[k]))
        for k, rows in enumerate(zip(*tables, strict=True))
    ]
