"""A read-only table that is cheap to fill again several times a second."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fault_detection_ros.rqt.colours import tint
from fault_detection_ros.rqt.qt import Qt, QtGui, QtWidgets, plain_tooltip
from fault_detection_ros.rqt.wording import Cell

_WIDEST = 320
_PADDING = 18


class _KeepTint(QtWidgets.QStyledItemDelegate):  # type: ignore[name-defined]
    """The selection's colour would hide the state of the very row that is looked at."""

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        wash = index.data(Qt.ItemDataRole.BackgroundRole)
        if wash is not None and wash.style() != Qt.BrushStyle.NoBrush:
            option = QtWidgets.QStyleOptionViewItem(option)
            option.state &= ~QtWidgets.QStyle.StateFlag.State_Selected
            painter.fillRect(option.rect, option.palette.base())
        super().paint(painter, option, index)


class Table(QtWidgets.QTreeWidget):  # type: ignore[name-defined]
    """Rows of plain text. Columns widen to fit and never narrow, so that they do not jitter."""

    def __init__(self, *titles: str) -> None:
        super().__init__()
        self.setItemDelegate(_KeepTint(self))
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setMinimumHeight(3 * self.fontMetrics().height())
        self._rows: list[list[Cell]] = []
        self.set_titles(titles)

    def set_titles(self, titles: Sequence[str]) -> None:
        """Start afresh, with these columns."""
        self.clear()
        self._rows = []
        self.setHeaderItem(QtWidgets.QTreeWidgetItem(list(titles)))
        for column, title in enumerate(titles):
            self.setColumnWidth(column, self._width(title))

    def fill(self, rows: Sequence[list[Cell]]) -> None:
        """Show these rows, and touch only the cells that have changed."""
        while self.topLevelItemCount() > len(rows):
            self.takeTopLevelItem(len(rows))
        for index, row in enumerate(rows):
            item = self.topLevelItem(index) or QtWidgets.QTreeWidgetItem(self)
            for column, cell in enumerate(row):
                if index < len(self._rows) and self._rows[index][column] == cell:
                    continue
                item.setText(column, cell.text)
                item.setToolTip(column, plain_tooltip(cell.text) if cell.text else "")
                wash = QtGui.QBrush() if cell.level is None else QtGui.QBrush(tint(cell.level))
                item.setBackground(column, wash)
                if column < len(row) - 1 and self._width(cell.text) > self.columnWidth(column):
                    self.setColumnWidth(column, self._width(cell.text))
        self._rows = list(rows)

    def chosen(self) -> int:
        """Return the row that the user is on, or -1."""
        return self.indexOfTopLevelItem(self.currentItem()) if self.currentItem() else -1

    def choose(self, row: int) -> None:
        """Move to a row, without the signal that a click gives."""
        if row != self.chosen():
            self.blockSignals(True)
            self.setCurrentItem(self.topLevelItem(row))
            self.blockSignals(False)

    def height_for(self, rows: int) -> int:
        """Return the height that shows so many rows."""
        frame = self.header().sizeHint().height() + 2 * self.frameWidth()
        return frame + rows * max(self.sizeHintForRow(0), self.fontMetrics().height()) + 2

    def _width(self, text: str) -> int:
        return min(self.fontMetrics().horizontalAdvance(text) + _PADDING, _WIDEST)
