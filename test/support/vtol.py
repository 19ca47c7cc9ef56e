"""The `zonotope_bank` paper's aircraft, with any inputs and any bank."""

from dataclasses import replace

import numpy as np

from fault_detection_ros.plants import vtol
from support.bounded_machines import Machine

AIRCRAFT = Machine(
    vtol.A,
    vtol.B,
    vtol.C,
    D=np.zeros((4, 2)),
    disturbance=np.full(4, 0.01),
    noise=np.full(4, 0.01),
    error=np.diag([0.01, 0.01, 0.01, 0]),
    first=vtol.FIRST_STATE,
    drive=np.full(2, 0.1),
)


def with_inputs(*columns):
    """Return the aircraft with these columns in B."""
    B = np.column_stack(columns)
    return replace(AIRCRAFT, B=B, D=np.zeros(B.shape), drive=np.full(len(columns), 0.1))


THREE_ACTUATORS = with_inputs(*vtol.B.T, [0.06, 0, 0.01, 0])
