"""The kinds of fault, applied to any sensor's reading or any actuator's command."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fault_detection_ros.errors import InputError
from fault_detection_ros.settings import read_settings, setting


@dataclass(frozen=True)
class Fault:
    """One entry of a scenario's `faults`."""

    signal: str = setting("A sensor or a command of the plant.")
    kind: Literal["bias", "drift", "gain", "stuck", "noise", "dropout", "pulse", "sine"] = setting(
        "What goes wrong."
    )
    size: float | None = setting(
        "`bias`, `pulse`: added. `drift`: added per second. `gain`: the factor. `noise`: the "
        "standard deviation added. `stuck`: the value, or unset for the one at the start. "
        "`sine`: the amplitude added.",
        None,
    )
    start: float = setting("Seconds from the first sample.", 0.0, at_least=0)
    end: float | None = setting(
        "Seconds from the first sample. Unset, the fault lasts, but a `pulse` is one sample.", None
    )
    frequency: float | None = setting("Of a `sine`, in Hz. It rises from zero.", None, above=0)

    def __post_init__(self) -> None:
        if self.size is None and self.kind not in ("stuck", "dropout"):
            raise InputError(f"size is missing, and a {self.kind} fault needs one")
        if self.size is not None and self.kind == "dropout":
            raise InputError("size means nothing for a dropout. Remove it.")
        if self.kind == "noise" and (self.size or 0) < 0:
            raise InputError("size of a noise fault is a standard deviation, so not negative")
        if self.kind == "sine" and self.frequency is None:
            raise InputError("frequency is missing, and a sine fault needs one, in Hz")
        if self.kind != "sine" and self.frequency is not None:
            raise InputError(f"frequency means nothing for a {self.kind} fault. Remove it.")
        if self.end is not None and self.end <= self.start:
            raise InputError(f"end must be later than start, which is {self.start:g}")


def parse_fault(text: str, start: float) -> Fault:
    """Read a fault written as "SIGNAL KIND [SIZE]", or "SIGNAL sine SIZE FREQUENCY"."""
    words = text.split()
    try:
        signal, kind, *rest = words
        frequency = float(rest.pop()) if kind == "sine" and len(rest) == 2 else None
        (size,) = map(float, rest) if rest else (None,)
    except ValueError:
        raise InputError(
            f"a fault is written SIGNAL KIND [SIZE], as in 'yaw_rate bias 0.3', not {text!r}"
        ) from None
    keys = {"signal": signal, "kind": kind, "size": size, "frequency": frequency, "start": start}
    return read_settings(Fault, keys)


class Injector:
    """Applies one fault to successive values of its signal."""

    def __init__(self, fault: Fault, random: np.random.Generator) -> None:
        self.fault = fault
        self._random = random
        self._stuck_at = fault.size
        #: The times of the first faulty value, and of the first healthy one after it.
        self.began: float | None = None
        self.ended: float | None = None

    def apply(self, time: float, value: float) -> float:
        """Return `value` as the fault leaves it at `time`. A dropout gives NaN."""
        fault, rounding = self.fault, 1e-9
        if time < fault.start - rounding or self.ended is not None:
            return value
        if fault.end is None:
            expired = fault.kind == "pulse" and self.began is not None
        else:
            expired = time >= fault.end - rounding
        if expired:
            self.ended = time
            return value
        if self.began is None:
            self.began = time
        if math.isnan(value):  # another fault has dropped it, and there is nothing to stick at
            return value
        size = fault.size or 0.0
        match fault.kind:
            case "bias" | "pulse":
                return value + size
            case "drift":
                return value + size * (time - fault.start)
            case "sine":
                phase = math.tau * (fault.frequency or 0.0) * (time - fault.start)
                return value + size * math.sin(phase)
            case "gain":
                return value * size
            case "noise":
                return value + size * self._random.standard_normal()
            case "stuck":
                self._stuck_at = value if self._stuck_at is None else self._stuck_at
                return self._stuck_at
            case "dropout":
                return math.nan
