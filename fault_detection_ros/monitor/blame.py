"""Passing the blame for a fault in a derived signal on to the signals that are measured."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter

from fault_detection_ros.detectors.detector import Diagnosis
from fault_detection_ros.signals.derivation import source_gains
from fault_detection_ros.signals.sampling import Sampling


class Blame:
    """Rewrites the diagnoses of one model's detectors."""

    def __init__(self, sampling: Sampling) -> None:
        self._gains = source_gains(sampling.signals)
        self._units = {name: sampling.signals[name].unit for name in self._gains}
        taken = dict.fromkeys(sampling.outputs + sampling.inputs + sampling.schedule)
        #: By source, in how many of the model's signals a fault of it shows.
        self._paths = Counter(source for name in taken for source in sampling.sources_of(name))

    def __call__(self, diagnosis: Diagnosis) -> Diagnosis:
        """Return it with sources for derived suspects, and a note on the latter.

        A source gets a size only if it acts through that one signal, and with a constant gain.
        """
        derived = [name for name in diagnosis.suspects if name in self._gains]
        if not derived:
            return diagnosis
        size = {name: x for name, x in diagnosis.size.items() if name not in self._gains}
        size_std = {name: x for name, x in diagnosis.size_std.items() if name not in self._gains}
        for name in derived:
            for source, gain in self._gains[name].items():
                if self._paths[source] == 1 and 0 < abs(gain) < math.inf:
                    if name in diagnosis.size:
                        size[source] = diagnosis.size[name] / gain
                    if name in diagnosis.size_std:
                        size_std[source] = diagnosis.size_std[name] / abs(gain)
        suspects = (each for name in diagnosis.suspects for each in self._gains.get(name, [name]))
        off = " or ".join(self._describe(name, diagnosis) for name in derived)
        return dataclasses.replace(
            diagnosis,
            suspects=tuple(dict.fromkeys(suspects)),
            size=size,
            size_std=size_std,
            note="; ".join(filter(None, [off, diagnosis.note])),
        )

    def _describe(self, name: str, diagnosis: Diagnosis) -> str:
        size = diagnosis.size.get(name, math.nan)
        amount = f" by {size:+.3g} {self._units[name]}" if math.isfinite(size) else ""
        return f"the derived {name} is off{amount}".rstrip()
