"""Each paper's experiment, run once for all the tests that read it."""

import functools
import importlib
from unittest import mock

from fault_detection_ros.papers import families

# The two long experiments take fewer runs. The others are at full size.
_SIZES = {
    "dewma_chart": {"drawn": 10, "plant": 2, "swarm": 15},
    "wavelet_parity": {"count": 10, "sweep_count": 4},
}


def reproduce(family, on_progress=lambda _: None):
    """As `families.reproduce`, but a second call repeats the first one's progress and result."""
    result, progress = _once(family)
    for fraction in progress:
        on_progress(fraction)
    return result


@functools.cache
def _once(family):
    module, progress = importlib.import_module(f"{families.__package__}.{family}"), []
    sized = functools.partial(module.reproduce, **_SIZES.get(family, {}))
    with mock.patch.object(module, "reproduce", sized):
        return families.reproduce(family, progress.append), progress
