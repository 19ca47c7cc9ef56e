"""The flaws of one model's samples so far, which make "no events" less than "healthy"."""

from __future__ import annotations

import math
from collections import Counter

from fault_detection_ros.errors import count
from fault_detection_ros.signals.sampler import Sampler
from fault_detection_ros.signals.timing import Timing


class DataQuality:
    """Counts the samples in which a sampler found something amiss."""

    def __init__(self, sampler: Sampler, timing: Timing) -> None:
        self._sampler, self._timing = sampler, timing
        self.restarts = self.inactive = self._misled = 0
        self._first_restart = 0.0
        self._silent: Counter[str] = Counter()
        self._slow: Counter[str] = Counter()
        self._unlearnt: Counter[str] = Counter()
        self._fell_silent: set[str] = set()

    def note(self, time: float, afresh: bool) -> None:
        """Count the sampler's latest sample."""
        sampler = self._sampler
        if afresh:
            self._first_restart = self._first_restart if self.restarts else time
            self.restarts += 1
        self._misled += sampler.misled
        self._unlearnt.update(unlearnt := sampler.unlearnt())
        # Nobody meant the model to rest then, so it is as good as blind.
        self.inactive += sampler.inactive and not unlearnt
        for name in sampler.silent:
            self._silent[name] += 1
            if not math.isnan(sampler.channels[name].value):
                self._fell_silent.add(name)
        for name in sampler.slow:
            self._slow[name] += 1

    def warnings(self) -> list[str]:
        """Return a sentence for each kind of flaw."""
        period = self._timing.period
        found = [
            f"{name} was silent for {samples * period:.4g} s in all"
            for name, samples in self._silent.items()
            # A short wait for a signal's first value is part of warming up.
            if samples * period > self._timing.max_gap or name in self._fell_silent
        ]
        found += [
            f"{name} gave too few readings for {samples * period:.4g} s in all, "
            "so a fault is found late or not at all"
            for name, samples in self._slow.items()
        ]
        found += [
            f"{name} was far from all that the model has learnt for {samples * period:.4g} s in "
            "all, so it could not judge. If that is normal work, learn from it too"
            for name, samples in self._unlearnt.items()
        ]
        if self.restarts:
            found.append(
                f"started afresh {count(self.restarts, 'time')} after a gap or a jump in time, "
                f"first at {self._first_restart:.3f} s"
            )
        if self._misled:
            found.append(
                f"warmed up again {count(self._misled, 'time')}, "
                "as a command jumped while no data came"
            )
        return found + self._sampler.remarks()
