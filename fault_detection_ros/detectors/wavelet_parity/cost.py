"""An estimate of the memory and time that `wavelet_parity` takes, from the sizes of its arrays."""

from __future__ import annotations

from fault_detection_ros.detectors.cost import share_of_limits
from fault_detection_ros.detectors.wavelet_parity.settings import WaveletParitySettings
from fault_detection_ros.models.model import Model

# What one pass over an entry of a large array takes, in multiplications.
_PASS = 15


def share(model: Model, settings: WaveletParitySettings, order: int, taps: int) -> float:
    """Starting is dearest, as it finds the relations and then runs until the filters are full."""
    p, signals = len(model.outputs), len(model.inputs + model.outputs)
    width = model.states + p if settings.disturbance is None else settings.disturbance.shape[1]
    residuals = len(settings.faults or range(signals)) * (1 + settings.lasting)
    scales, window, ages = settings.scales, settings.window, order + 1
    rows, columns, memory, tests = ages * p, ages * width, taps + window - 1, residuals * scales
    # Relations are kept for 64 patterns of missing readings.
    numbers = 72 * rows * (rows + columns + signals * ages) + 4 * tests * window**2
    numbers += 3 * tests * taps * signals
    step = 2e6 + tests * (window**2 * (1.5 * window + _PASS) + _PASS * taps * signals)
    if settings.mode == "per_scale":
        span = (taps + order) * (width + 1)
        held = tests * (3 * rows * span + taps * columns + window * span)
        step += 6 * tests * rows**2 * span
    else:
        held = residuals * (memory**2 + ages * columns)
        step += 5 * tests * window * memory + 2 * residuals * rows * (rows + columns)
    relations = rows**2 * (6 * max(rows, columns) + 4 * signals * ages)
    operations = relations + (memory + order) * (step + 1.5 * _PASS * held)
    mend = "order, levels, window or the number of faults"
    return share_of_limits(numbers + 3 * held, operations, mend)
