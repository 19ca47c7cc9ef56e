"""The description of a fault: where it acts, and its shape."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.errors import InputError
from fault_detection_ros.settings import read_settings, setting


@dataclass(frozen=True)
class Fault:
    """A fault that a scenario, `inject` or `check` puts in, or that a detector tests for.

    One that is tested for has size 1, so that the fitted multiple of its signature is its size.
    """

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

    @property
    def name(self) -> str:
        """The fault in words."""
        return f"{self.kind} on {self.signal}"

    @property
    def lasts(self) -> bool:
        """Whether it never ends."""
        return self.end is None and self.kind != "pulse"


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
