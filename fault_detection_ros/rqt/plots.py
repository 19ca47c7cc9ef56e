"""The live plots, on one time axis."""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from fault_detection_ros.arrays import Vector
from fault_detection_ros.detectors.display import Curve
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.rqt.colours import curve_colour, tint
from fault_detection_ros.rqt.history import History
from fault_detection_ros.rqt.qt import Qt, QtCore, QtGui, QtWidgets
from fault_detection_ros.rqt.wording import STALE, moment, number

_ROLE, _ALIGN = QtGui.QPalette.ColorRole, Qt.AlignmentFlag
_ALARM = tint(Level.ERROR, 45)
_PIXELS_PER_BIN = 2
_LINES_PER_PANEL = 4
# A curve is broken where rows lie this many times further apart than usual.
_GAP = 4


def stretch(ratio: Any) -> Any:
    """Return the height of a ratio: itself up to 1, and one more for each factor of 10."""
    size = np.abs(ratio)
    return np.sign(ratio) * (np.minimum(size, 1) + np.log10(np.maximum(size, 1)))


class Plots(QtWidgets.QWidget):  # type: ignore[name-defined]
    """One wide plot above one or two columns of others, or a sentence on why there is none."""

    def __init__(self) -> None:
        super().__init__()
        self.seconds = 30.0
        self.notice = ""
        self.columns: list[Sequence[Curve]] = []
        self.spans: Sequence[tuple[float, float]] = ()
        self._history: History | None = None
        self._top: Curve | None = None

    def explain(self, notice: str) -> None:
        """Show a sentence in place of the plots."""
        self.notice, self._history, self.columns = notice, None, []
        self.setMinimumHeight(0)
        self.update()

    def plot(self, history: History, top: Curve, columns: list[Sequence[Curve]]) -> None:
        """Show these panels."""
        self.notice, self._history, self._top = "", history, top
        self.columns = [column for column in columns if column]
        rows = 1.5 + max(map(len, self.columns), default=0)
        self.setMinimumHeight(round((rows * _LINES_PER_PANEL + 3) * self.fontMetrics().height()))
        self.update()

    def paintEvent(self, event: Any) -> None:  # noqa: N802 (Qt's name)
        painter = QtGui.QPainter(self)
        try:
            painter.fillRect(self.rect(), self.palette().color(_ROLE.Base))
            painter.setPen(self.palette().color(_ROLE.Text))
            if self._history is None:
                option = QtGui.QTextOption(_ALIGN.AlignCenter)
                painter.drawText(QtCore.QRectF(self.rect()), self.notice, option)
                return
            for panel, box, last in self._boxes():
                if box.intersects(QtCore.QRectF(event.rect())):
                    self._paint(painter, self._history, panel, box, with_times=last)
        finally:
            painter.end()

    def _boxes(self) -> list[tuple[Any, Any, bool]]:
        width, height = self.width(), self.height()
        rows = max(map(len, self.columns), default=0)
        top = height * 1.8 / (1.8 + rows) if rows else height
        boxes = [(self._top, QtCore.QRectF(0, 0, width, top), True)]
        line = self.fontMetrics().height()
        for index, column in enumerate(self.columns):
            across, down = width / len(self.columns), (height - top - line) / len(column)
            for row, panel in enumerate(column):
                last = row == len(column) - 1
                box = QtCore.QRectF(index * across, top + row * down, across, down + line * last)
                boxes.append((panel, box, last))
        return boxes

    def _paint(
        self, painter: Any, history: History, panel: Curve, box: Any, *, with_times: bool
    ) -> None:
        metrics, ink = self.fontMetrics(), self.palette().color(_ROLE.Text)
        line, margin = metrics.height(), metrics.horizontalAdvance("-0.000000") + 6
        frame = box.adjusted(margin, line + 5, -10, -3 - line * with_times)
        if frame.width() < 20 or frame.height() < 5:
            return
        columns = [panel.column] + ([] if panel.bound is None else [panel.bound])
        bins = int(frame.width() / _PIXELS_PER_BIN)
        times, low, high = history.envelope(columns, self.seconds, bins)
        if panel.is_ratio:
            low, high = stretch(low), stretch(high)
        bottom, top, ticks = _range(panel, low, high, int(frame.height() / line))

        def x(time: Any) -> Any:
            return frame.right() + (time - history.newest) * frame.width() / self.seconds

        def y(value: Any) -> Any:
            return frame.bottom() - (value - bottom) * frame.height() / (top - bottom)

        painter.setPen(ink)
        value = number(history.latest[panel.column])
        now = f"last {value}" if value else "no value"
        now += f" at {moment(history.newest)}" if panel is self._top else ""
        heading = QtCore.QRectF(frame.left(), box.top() + 4, frame.width(), line)
        room = int(frame.width()) - metrics.horizontalAdvance(now) - line
        painter.drawText(
            heading, metrics.elidedText(panel.title, Qt.TextElideMode.ElideRight, room)
        )
        painter.drawText(heading, now, QtGui.QTextOption(_ALIGN.AlignRight))
        for height, label in ticks:
            baseline = min(max(y(height), frame.top() + 3), frame.bottom() - 3) + line / 3
            left = frame.left() - 4 - metrics.horizontalAdvance(label)
            painter.drawText(QtCore.QPointF(left, baseline), label)
        if with_times:
            self._paint_times(painter, frame)
        painter.setPen(tint(STALE, 110))
        painter.drawRect(frame)
        for height, _ in ticks:
            painter.drawLine(QtCore.QLineF(frame.left(), y(height), frame.right(), y(height)))

        painter.save()
        painter.setClipRect(frame)
        for start, end in self.spans:
            left, right = max(x(start), frame.left()), min(x(end), frame.right())
            if left <= right:
                span = QtCore.QRectF(left, frame.top(), max(right - left, 2), frame.height())
                painter.fillRect(span.translated(min(frame.right() - span.right(), 0), 0), _ALARM)
                if panel is self._top and span.width() > metrics.horizontalAdvance(" alarm"):
                    painter.setPen(ink)
                    painter.drawText(span, " alarm", QtGui.QTextOption(_ALIGN.AlignBottom))
        painter.setPen(QtGui.QPen(curve_colour(self.palette()), 0))
        _draw_curve(painter, x(times), y(low[:, 0]), y(high[:, 0]))
        painter.setPen(QtGui.QPen(ink, 0, Qt.PenStyle.DashLine))
        if panel.is_ratio:
            painter.drawLine(QtCore.QLineF(frame.left(), y(1), frame.right(), y(1)))
        elif panel.bound is not None:
            for bound in y(high[:, 1]), y(-high[:, 1]):
                _draw_curve(painter, x(times), bound, bound)
        painter.restore()

    def _paint_times(self, painter: Any, frame: Any) -> None:
        metrics = self.fontMetrics()
        parts = (
            (6 if self.seconds in (30, 60) else 5)
            if frame.width() > 9 * metrics.horizontalAdvance("-300 s")
            else 1
        )
        for part in range(parts + 1):
            label = f"-{self.seconds * part / parts:g} s" if part else "newest"
            width = metrics.horizontalAdvance(label)
            left = min(
                frame.right() - frame.width() * part / parts - width / 2, frame.right() - width
            )
            painter.drawText(QtCore.QPointF(left, frame.bottom() + metrics.ascent() + 2), label)


def _range(
    panel: Curve, low: Any, high: Any, lines: int
) -> tuple[float, float, list[tuple[float, str]]]:
    """Return the heights at a panel's edges, and ticks that fit into so many lines of text."""
    least, most = np.fmin.reduce(low, None, initial=0), np.fmax.reduce(high, None, initial=0)
    if panel.is_ratio:
        top = max(1.3, most * 1.08)
        step = max(1, math.ceil(top / max(lines - 1, 1)))
        ticks = [(float(n), f"{10.0 ** (n - 1):g}") for n in range(1, math.floor(top) + 1, step)]
        if top < 2 and lines >= 5:
            ticks += [(float(stretch(n)), str(n)) for n in (2, 5) if stretch(n) < top]
        return least, top, ticks + ([(0.0, "0")] if lines >= top else [])
    size = max(most, -least) or 1.0
    power = 10 ** math.floor(math.log10(size))
    size = next(n * power for n in (1, 1.5, 2, 3, 5, 7, 10, 15) if n * power >= size)
    ticks = [(size, f"{size:g}"), (-size, f"{-size:g}")]
    return -1.05 * size, 1.05 * size, [*ticks, (0.0, "0" if lines >= 3 else "")]


def _draw_curve(painter: Any, x: Vector, low: Vector, high: Vector) -> None:
    """Draw through both extremes of each bin, and leave a gap where there is no data."""
    steps = np.diff(x)
    usual = max(float(np.median(steps)), _PIXELS_PER_BIN) if len(steps) else math.inf
    rows = np.flatnonzero(~np.isnan(low))
    breaks = np.flatnonzero((np.diff(rows) > 1) | (np.diff(x[rows]) > _GAP * usual)) + 1
    points = np.column_stack([x, low, x, high])
    for run in np.split(rows, breaks):
        if len(run) == 1:
            left, bottom, _, top = points[run[0]]
            painter.drawLine(QtCore.QLineF(left, bottom + 1, left, top - 1))
        elif len(run):
            painter.drawPolyline(_polygon(points[run].reshape(-1, 2)))


def _polygon(points: Any) -> Any:
    """Build a polygon through Qt's stream format, since a Python object per point is slow."""
    polygon = QtGui.QPolygonF()
    data = QtCore.QByteArray(struct.pack(">I", len(points)) + points.astype(">f8").tobytes())
    QtCore.QDataStream(data) >> polygon
    return polygon
