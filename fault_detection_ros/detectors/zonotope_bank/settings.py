"""The keys of the `zonotope_bank` detector."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.arrays import Matrix
from fault_detection_ros.errors import InputError
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class ZonotopeBankSettings:
    """The keys of the `zonotope_bank` detector."""

    mode: Literal["tight", "published"] = setting(
        "`tight` counts each reading's noise once, and sees smaller faults than the paper's form.",
        "tight",
    )
    exact: bool = setting(
        "Test against the zonotope itself, not only its box. Sees smaller faults, but a sample "
        "near the limit costs a linear programme.",
        False,
    )
    actuators: tuple[str, ...] = setting("The inputs that may fail. Unset, all of them.", ())
    simultaneous: int = setting(
        "How many of them may fail together. There is one filter for each such set.",
        1,
        at_least=1,
    )
    columns: int | None = setting(
        "Generators kept per filter. More give tighter bounds. Unset, five per state, at least 20.",
        None,
        at_least=2,
        at_most=2000,
    )
    S: Matrix | None = setting(
        "The paper's free gain, states by outputs, for `published`. Zero if unset.", None
    )

    def __post_init__(self) -> None:
        if self.S is not None and self.mode != "published":
            raise InputError("S is used only with mode: published. Remove it.")
        if len(set(self.actuators)) < len(self.actuators):
            raise InputError("actuators names an input twice")
