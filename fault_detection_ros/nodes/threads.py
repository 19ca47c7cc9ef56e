"""Keeping a node's linear algebra on one thread."""

from __future__ import annotations

import ctypes
import importlib
import itertools
from contextlib import suppress


def use_one_thread() -> bool:
    """Limit NumPy's OpenBLAS, and say whether it has one. `threadpoolctl` has no rosdep key.

    On a busy robot its threads wait for each other, and a diagnosis takes several times as long.
    """
    with suppress(ImportError, OSError):
        library = ctypes.CDLL(importlib.import_module("numpy.linalg._umath_linalg").__file__)
        for prefix, suffix in itertools.product(("", "scipy_"), ("", "64_")):
            if limit := getattr(library, f"{prefix}openblas_set_num_threads{suffix}", None):
                limit(1)
                return True
    return False
