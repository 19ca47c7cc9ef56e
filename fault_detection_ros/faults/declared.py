"""The `faults` section of a monitor file: physical causes, and what to do about them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.settings import setting

ERROR, WARNING = "error", "warning"


@dataclass(frozen=True)
class DeclaredFault:
    """One entry of `faults`. Under the name of a signal, it describes that signal's faults."""

    affects: tuple[str, ...] = setting(
        "The models or detectors that it makes alarm. Leave it out for a signal.", ()
    )
    severity: Literal["error", "warning", "warn"] = setting(
        "Whether `machine health` becomes ERROR or WARN. `warn` means `warning`.", ERROR
    )
    advice: str = setting("What to do about it. It ends the incident's summary.", "")


def check_declared(
    faults: Mapping[str, DeclaredFault], signals: Collection[str], tests: Collection[str]
) -> None:
    """Refuse a fault that could never be named. `tests` are the models and the detectors."""
    for name, fault in faults.items():
        if name in signals and fault.affects:
            raise InputError(
                f"faults.{name} has the name of a signal, whose models are known. "
                "Remove affects, or rename the fault."
            )
        if name not in signals and not fault.affects:
            raise InputError(
                f"faults.{name}.affects is missing. Name the models that it makes alarm, "
                f"or give it the name of a signal. {suggest(name, signals)}"
            )
        for test in fault.affects:
            if test not in tests:
                raise InputError(
                    f"faults.{name}.affects names {test}, which is neither a model nor a "
                    f"detector. {suggest(test, tests)}"
                )
