"""Keeping Ctrl-C from being lost where it lands in a `__del__` or a weakref callback.

Python lets no exception out of those: it would print a traceback, and carry on.
"""

from __future__ import annotations

import sys
from types import FrameType


def defer_lost_interrupts() -> None:
    """From now on, have this process raise such an interrupt again just after the finalizer."""
    sys.unraisablehook = _defer_interrupt


def _defer_interrupt(unraisable: sys.UnraisableHookArgs) -> None:
    interrupt = unraisable.exc_value
    if not isinstance(interrupt, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return

    # A signal sent again would be handled inside this hook, and be lost too. A profile function
    # runs at the next call or return, and Python removes it once it has raised.
    def raise_again(frame: FrameType, *_: object) -> None:
        if frame.f_code is not _defer_interrupt.__code__:
            raise interrupt

    sys.setprofile(raise_again)
