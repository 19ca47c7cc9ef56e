"""When one explanation of the data rules out another. Scores are twice a log-likelihood ratio."""

import math

#: The lead of an explanation that is a thousand times likelier.
DECISIVE = 2 * math.log(1000)


def clearing_margin(best: float) -> float:
    """Return how far a sensor must trail the best score to be cleared.

    A real model's errors grow with the fault and must not decide, so it grows with the score.
    """
    return max(DECISIVE, 0.05 * best)
