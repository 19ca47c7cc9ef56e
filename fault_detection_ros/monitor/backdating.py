"""Showing the verdicts of a detector that looks ahead beside the samples that they are about."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.monitor.results import VERDICT, Results
from fault_detection_ros.monitor.status import State

#: No more samples than this are held back for a verdict.
LONGEST_LAG = 4096
# A detector's lag shows only with its first verdict, so this much of its warm-up is held back.
_WARM_UP_HELD = 256


class Backdating:
    """Moves each verdict of some detectors of one model back by its lag. States and alarms stay.

    So it holds back as many rows as the longest lag so far, and at least `lag`.
    """

    def __init__(self, detectors: Sequence[str], lag: int = 0) -> None:
        self._detectors, self._lag = detectors, lag
        self._held: Results | None = None

    def add(self, results: Results) -> Results:
        """Take the next rows, and return those that no later verdict can be about."""
        earlier = self._held.table if self._held else results.table[:0]
        table, hold = np.concatenate([earlier, results.table]), 0
        for name in self._detectors:
            evidence = results.evidence(name)
            if (rows := np.flatnonzero(evidence.lags > 0)).size:
                lags = np.minimum(evidence.lags[rows], LONGEST_LAG + 1).astype(int)
                self._lag = max(self._lag, min(int(lags.max()), LONGEST_LAG))
                verdicts = table[:, results.layout.detectors[name]][:, VERDICT:]
                rows += len(earlier)
                moved, verdicts[rows] = verdicts[rows], np.nan
                verdicts[(rows - lags)[rows >= lags]] = moved[rows >= lags]
            elif not self._lag and evidence.in_state(State.WARMING_UP)[-1]:
                hold = min(len(earlier) + len(results), _WARM_UP_HELD)
        ready = max(0, len(table) - max(hold, self._lag))
        self._held = results.with_table(table[ready:])
        return results.with_table(table[:ready])

    def flush(self) -> Results | None:
        """Return the rows that are held back, if any."""
        held, self._held = self._held, None
        return held
