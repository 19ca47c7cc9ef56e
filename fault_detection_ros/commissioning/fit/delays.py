"""How soon each input reaches the outputs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.commissioning.fit.subspace import Series, lagged, regress, spread

_OWN_PAST = range(1, 5)
# A further coefficient, or a later onset, must lower the held-back error's variance by this share.
_WORTHWHILE = 0.005
_FEEDBACK = 0.004
# Below this logarithm of its error's variance, an input follows from its own past alone.
_EXACT = -20.0


def first_lags(
    train: Sequence[Series], held_back: Sequence[Series], longest: int
) -> tuple[list[int], list[int]]:
    """Return by input the fewest samples in which it can show, and the likeliest. 0 is through D.

    A controller computes u(k) from y(k), which a regression would take for an effect through D. So
    that is allowed only for an input that does not follow the outputs.
    """
    skip = longest + len(_OWN_PAST)
    groups = [[each for each in group if len(each.y) > skip] for group in (train, held_back)]
    inputs = train[0].u.shape[1] - 1
    if not all(groups):
        return [1] * inputs, [1] * inputs

    def table(group: Sequence[Series]) -> tuple[Matrix, Matrix, Matrix]:
        u = np.vstack([lagged(each.u[:, :-1], range(skip + 1), skip) for each in group])
        past = np.vstack([np.hstack((lagged(y, _OWN_PAST, skip), u[skip:, -1:])) for u, y in group])
        return u, past, np.vstack([each.y[skip:] for each in group])

    tables = [table(group) for group in groups]

    def cost(lags: Sequence[range], *, target: int | None = None, outputs: bool = True) -> float:
        columns = [lag * inputs + j for j, span in enumerate(lags) for lag in span]
        (X, Y), (X_held, Y_held) = (
            (
                np.hstack((u[:, columns], past if outputs else past[:, -1:])),
                y if target is None else u[:, [target]],
            )
            for u, past, y in tables
        )
        return spread(Y_held - X_held @ regress(X, Y))

    chosen, earliest = [range(1, 4)] * inputs, []
    # Every lag up to a dozen, and then in steps of a tenth.
    tried = np.unique(np.geomspace(1, max(1, longest), 40).round().astype(int)).tolist()
    for j in range(inputs):
        alone, told = (cost([_OWN_PAST] * inputs, target=j, outputs=flag) for flag in (False, True))
        lowest = np.inf
        earliest.append(int(alone - told > _FEEDBACK and alone > _EXACT))
        for first in tried if earliest[j] else (0, *tried):
            for width in (1, 3):
                lags = [*chosen[:j], range(first, first + width), *chosen[j + 1 :]]
                candidate = cost(lags) + _WORTHWHILE * width / 2
                if candidate < lowest - _WORTHWHILE:
                    lowest, chosen = candidate, lags
    return earliest, [
        span.start if span.start > 1 else lag for span, lag in zip(chosen, earliest, strict=True)
    ]
