"""The rate for a model whose draft gives none."""

from __future__ import annotations

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.recording import Recording
from fault_detection_ros.signals.sampling import Sampling
from fault_detection_ros.signals.signal import NANOSECONDS

_MOST_READINGS = 20_000
# A steady stream's gaps average this close to a whole number of periods. Chance gives 0.25.
_JITTER = 0.15


def measure_rate(recording: Recording, sampling: Sampling) -> float:
    """Return the rate of the slowest sensor, so that every sample has every reading."""
    sources, readings = recording.read(sampling.measured)
    times: list[list[int]] = [[] for _ in sources]
    for number, reading in enumerate(readings):
        if np.isfinite(reading.values).any():
            stamp = None if sources[reading.source].by_arrival else reading.stamp
            times[reading.source].append(stamp or reading.arrival)
        if number > _MOST_READINGS:
            break
    rates = []
    for source, stamps in zip(sources, times, strict=True):
        gaps = np.diff(stamps) / NANOSECONDS
        if set(source.signals) & set(sampling.sensors) and (gaps > 0).any():
            rates.append(rate_of(gaps))
    if not rates:
        raise InputError(f"{recording.name} has too few readings to tell their rate")
    return min(rates)


def rate_of(gaps: Vector) -> float:
    """Return the rate of readings that are so many seconds apart, rounded if that fits."""
    rate = 1 / _period(gaps[gaps != 0])
    nominal = float(f"{rate:.2g}")
    return nominal if abs(nominal / rate - 1) < 0.005 else float(f"{rate:.4g}")


def _period(gaps: Vector) -> float:
    """Return the period of a steady stream, which may lose some messages, or else the mean gap."""
    usual = np.median(gaps[gaps > 0])
    steady = gaps[(gaps > 0) & (gaps < 1.8 * usual)].mean()
    # Outages and jumps of the clock are left out. A message out of order cancels its own gaps.
    gaps = gaps[np.abs(gaps) <= max(1.0, 10 * usual)]
    jitter = np.abs(gaps / steady - np.round(gaps / steady)).mean()
    if (jitter < _JITTER and 0.9 < gaps.mean() / steady < 1.5) or gaps.mean() <= 0:
        return float(steady)
    return float(gaps.mean())
