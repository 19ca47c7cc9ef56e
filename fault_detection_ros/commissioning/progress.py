"""How long work tells a command where it has got to, without knowing of a terminal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass
class Progress:
    """The present stage of some work, a function that gives the share of it done, and warnings."""

    label: str = ""
    fraction: Callable[[], float] = float
    warnings: list[str] = field(default_factory=list)

    def begin(self, label: str, fraction: Callable[[], float] = float) -> None:
        """Start another stage. Without a `fraction` to poll, it reports through `advance`."""
        self.label, self.fraction = label, fraction

    def advance(self, done: float) -> None:
        """Set the share that is done."""
        self.fraction = lambda: done
