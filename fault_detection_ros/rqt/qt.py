"""Qt as ROS chooses it, or else from PyPI, which has no current `python_qt_binding`."""

from __future__ import annotations

import html
import importlib
import importlib.util
import os
from typing import Any

from fault_detection_ros.errors import InputError


def _binding() -> str:
    asked = os.environ.get("QT_API", "").lower()
    wheels = sorted(("PyQt6", "PyQt5"), key=lambda name: name.lower() != asked)
    for name in ("python_qt_binding", *wheels):
        if importlib.util.find_spec(name):
            return name
    raise InputError(
        "Qt is not installed. With ROS, run rosdep install; without, pip install PyQt6"
    )


def _module(name: str) -> Any:
    return importlib.import_module(f"{_binding()}.{name}")


QtCore, QtGui, QtWidgets = _module("QtCore"), _module("QtGui"), _module("QtWidgets")
Qt = QtCore.Qt


def plain_label(*, bold: bool = False) -> Any:
    """Return a label that wraps, and never takes a user's name for markup."""
    label = QtWidgets.QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    font = label.font()
    font.setBold(bold)
    label.setFont(font)
    return label


def plain_tooltip(text: str) -> str:
    """Return markup that shows `text` as it is, since a tooltip has no plain mode."""
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>")
