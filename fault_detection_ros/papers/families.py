"""The families whose papers can be reproduced."""

from __future__ import annotations

import importlib
from collections.abc import Callable

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.papers.results import Reproduction

#: Each is a module of this package with `reproduce(on_progress)`, imported only when asked for.
FAMILIES = ("kalman_window", "zonotope_bank", "dewma_chart", "abrupt_input", "wavelet_parity")


def reproduce(family: str, on_progress: Callable[[float], None] = lambda _: None) -> Reproduction:
    """Run a family's experiment, which tells `on_progress` the fraction that is done."""
    if family not in FAMILIES:
        raise InputError(f"there is no experiment for {family}. {suggest(family, FAMILIES)}")
    return importlib.import_module(f"{__package__}.{family}").reproduce(on_progress)
