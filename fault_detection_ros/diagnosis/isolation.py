"""From the evidence to the signals that it does not clear."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

from fault_detection_ros.detectors.likelihood import DECISIVE, clearing_margin
from fault_detection_ros.diagnosis.evidence import Evidence
from fault_detection_ros.diagnosis.window import chance

# The share of the disturbance that a fault may leave unexplained, by whether the models are exact.
_UNEXPLAINED = {True: 0.05, False: 0.35}
# The best of all hypotheses seldom reaches this score on healthy data.
_SEEN = 20.0
# The share by which a model's noise may exceed what its calibration showed.
_SLACK = 0.25


class Isolation(NamedTuple):
    """The suspects, likeliest first. `seen` says whether the innovations show a fault at all."""

    suspects: list[str]
    seen: bool
    #: Whether the likeliest explains them down to their noise.
    exact: bool


def isolate(evidence: Evidence, models: int, before: Collection[str], *, exact: bool) -> Isolation:
    """Weigh the candidates, given how many models alarm and whether they were `exact` in health.

    The error of a model can favour a wrong signal by as much as its own size. So the margin that
    clears a signal grows with what the best fit leaves unexplained. A signal that was no suspect
    `before` must win back half the margin, or the suspects would flicker.
    """
    candidates, noise = evidence.candidates, chance(evidence.degrees)
    disturbance = evidence.energy - evidence.degrees
    best = max((each.score for each in candidates.values()), default=0.0)
    explained = max((each.explained for each in candidates.values()), default=0.0)
    seen = best > _SEEN or disturbance > noise or not candidates
    misfit = max(0.0, disturbance - explained - noise - _SLACK * evidence.degrees)
    if misfit > _UNEXPLAINED[exact] * disturbance > 0:
        return Isolation([], seen, False)
    margin = DECISIVE * models + 0.5 * evidence.windows + 2 * misfit + 1e-6 * best
    if not exact:
        margin += clearing_margin(best) + DECISIVE * math.sqrt(evidence.windows)
    suspects = []
    for name, each in candidates.items():
        slack = margin if name in before or not before else margin / 2
        if each.ceiling >= best - slack and each.explained >= explained - slack - noise:
            suspects.append(name)
    suspects.sort(key=lambda name: -candidates[name].score - (candidates[name].opaque or 0.0))
    return Isolation(suspects, seen, exact and not misfit)
