"""The share of a monitor file that each process of a bank runs."""

from __future__ import annotations

import re

from fault_detection_ros.detectors.zonotope_bank.design import BankDesign
from fault_detection_ros.detectors.zonotope_bank.detector import ZonotopeBank
from fault_detection_ros.detectors.zonotope_bank.parts import JoinedBank, LoneFilter
from fault_detection_ros.errors import InputError, prefixed
from fault_detection_ros.monitor.file import MonitorFile


def bank_names(file: MonitorFile) -> list[str]:
    """Return the names of the file's zonotope banks."""
    return [name for name, entry in file.detectors.items() if entry.plugin is ZonotopeBank]


def choose_bank(file: MonitorFile, name: str) -> str:
    """Return `name`, or the name of the file's only bank if it is empty."""
    banks = bank_names(file)
    if not banks:
        raise InputError(f"{file.origin} has no detector of the type zonotope_bank")
    if name in banks or (not name and len(banks) == 1):
        return name or banks[0]
    raise InputError(f"detector must name a bank of {file.origin}: {' or '.join(banks)}")


def filter_nodes(file: MonitorFile, bank: str) -> dict[str, str]:
    """Return, by the name of each of a bank's hypotheses, a ROS name for its filter's node."""
    with prefixed(f"{file.origin}: detectors.{bank}: "):
        hypotheses = BankDesign(file.model_of(bank).model, file.detectors[bank].settings).hypotheses
    words = [re.sub(r"\W+", "_", each.name, flags=re.ASCII) for each in hypotheses]
    if len(set(words)) < len(words):
        words = [str(number) for number in range(1, len(words) + 1)]
    pairs = zip(hypotheses, words, strict=True)
    return {each.name: re.sub("_+", "_", f"{bank}_filter_{word}") for each, word in pairs}


def filter_file(file: MonitorFile, bank: str, hypothesis: str) -> MonitorFile:
    """Return a monitor whose only detector is one filter of a bank."""
    settings = file.detectors[bank].settings, hypothesis
    return file.with_only(bank, plugin=LoneFilter, settings=settings)


def isolator_file(file: MonitorFile, bank: str) -> MonitorFile:
    """Return a monitor whose only detector is a bank that is handed its filters' checks."""
    return file.with_only(bank, plugin=JoinedBank)
