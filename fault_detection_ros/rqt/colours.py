"""Colours that read on light and dark palettes alike."""

from __future__ import annotations

from typing import Any

from fault_detection_ros.rqt.qt import QtGui

# By level: OK, WARN, ERROR and STALE.
_HUES = (0, 158, 115), (240, 170, 0), (230, 50, 40), (128, 128, 128)


def tint(level: int, alpha: int = 70) -> Any:
    """Return a wash to put behind the palette's own text colour."""
    return QtGui.QColor(*_HUES[level], alpha)


def curve_colour(palette: Any) -> Any:
    """Return a blue that stands out from a plot's background."""
    dark = palette.color(QtGui.QPalette.ColorRole.Base).lightness() < 128
    return QtGui.QColor("#6cc0f5" if dark else "#0060a8")
