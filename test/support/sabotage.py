"""The `fault-detection` command, with real detectors made to break on a cue in the data.

Run it as a module, or pass `sabotage` a way to set attributes.
"""

import dataclasses
import sys
import time

import numpy as np

from fault_detection_ros.cli.main import main
from fault_detection_ros.plugins import available
from support.contract import FAMILIES
from support.rover import EPOCH, RATE, SECOND

# The sample at which each family is handed commands that are NaN, which ruin its state.
RUINED_AT = dict(zip(FAMILIES, range(60, 1000, 20), strict=False))
# In these samples each family takes as long as a whole period.
SLOW = range(1000, 1150)


def sabotage(assign):
    for family in FAMILIES:
        kind = available("detectors")[family].load()
        assign(kind, "step", _sabotaged(kind.step, RUINED_AT[family]))


def _sabotaged(step, ruined_at):
    def sabotaged(detector, sample):
        k = round((sample.time - EPOCH / SECOND) * RATE)
        if k == ruined_at:
            sample = dataclasses.replace(sample, inputs=np.full_like(sample.inputs, np.nan))
        if k in SLOW:
            time.sleep(1 / RATE)
        return step(detector, sample)

    return sabotaged


if __name__ == "__main__":
    sabotage(setattr)
    sys.exit(main(sys.argv[1:]))
