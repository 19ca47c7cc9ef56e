"""The list of incidents, and the signature matrix of one of them."""

from __future__ import annotations

from collections.abc import Callable

from fault_detection_ros.faults.declared import WARNING
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.report.signatures import LEGEND, Outcome, SignatureView
from fault_detection_ros.rqt import wording
from fault_detection_ros.rqt.board import Board, Identity, Key, LoggedIncident
from fault_detection_ros.rqt.qt import Qt, QtWidgets, plain_label, plain_tooltip
from fault_detection_ros.rqt.table import Table
from fault_detection_ros.rqt.wording import Cell

_LEVELS = {Outcome.ALARMED: Level.ERROR, Outcome.QUIET: Level.OK, Outcome.BLIND: wording.STALE}
_NODE = 3
_NO_MATRIX = SignatureView((), (), "The message's matrix does not fit its names.")


class Incidents(QtWidgets.QWidget):  # type: ignore[name-defined]
    """The matrix, and a `table` to place elsewhere. `on_test` takes the detector of a click."""

    def __init__(self, board: Board, on_test: Callable[[Key], None]) -> None:
        super().__init__()
        self._board, self._on_test = board, on_test
        self._listed: list[Identity] = []
        self._wanted: Identity | None = None
        self._view: SignatureView | None = None
        #: The incident whose matrix is shown.
        self.shown: LoggedIncident | None = None
        self.table = Table("Incident raised", "Outcome", "Severity", "Node", "Summary")
        self.table.currentItemChanged.connect(self._on_incident)
        self.table.itemClicked.connect(self._on_incident)
        self.matrix = Table()
        self.matrix.setSelectionMode(QtWidgets.QAbstractItemView.SelectionMode.NoSelection)
        self.matrix.itemClicked.connect(lambda _, column: self._on_column(column))
        self.legend = plain_label()
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.matrix, 1)
        column.addWidget(self.legend)

    def refresh(self) -> None:
        """List the active errors, the active warnings and then the rest, each newest first."""
        board, incidents = self._board, self._board.incidents

        def rank(identity: Identity) -> int:
            each = incidents[identity]
            return (
                2 if each.end is not None or board.is_stale(each.key) else each.severity == WARNING
            )

        listed = list(reversed(incidents))
        listed.sort(key=rank)
        if {*listed} - {*self._listed}:  # an old choice must not hide the matrix of a new incident
            self._wanted = None
        self._listed = listed
        self.table.fill([wording.incident_row(board, incidents[each]) for each in listed])
        self.table.setVisible(bool(listed))
        self.table.setColumnHidden(_NODE, len({node for node, _ in board.entries}) < 2)
        row = listed.index(self._wanted) if self._wanted in incidents else 0
        self.shown = incidents[listed[row]] if listed else None
        if self.shown:
            self.table.choose(row)
            self._show_matrix(self.shown.view or _NO_MATRIX)

    def _show_matrix(self, view: SignatureView) -> None:
        if view == self._view:
            return
        self._view, matrix = view, self.matrix
        matrix.set_titles(["Fault", *(column.title for column in view.columns), "Finding"])
        marks = [Cell(each.outcome.value, _LEVELS[each.outcome]) for each in view.columns]
        matrix.fill(
            [
                [
                    Cell("► " * row.suspect + row.fault),
                    *(mark if on else Cell("") for mark, on in zip(marks, row.marks, strict=True)),
                    Cell(row.reason),
                ]
                for row in view.rows
            ]
        )
        header, bold = matrix.headerItem(), matrix.font()
        items = [matrix.topLevelItem(index) for index in range(len(view.rows))]
        for index, column in enumerate(view.columns, 1):
            header.setToolTip(index, plain_tooltip(", ".join(column.tests)))
            for item in header, *items:
                item.setTextAlignment(index, Qt.AlignmentFlag.AlignCenter)
        bold.setBold(True)
        for item in items[: sum(row.suspect for row in view.rows)]:
            for index in range(matrix.columnCount()):
                item.setFont(index, bold)
        for index in range(matrix.columnCount()):
            matrix.resizeColumnToContents(index)
        self.legend.setText(f"{LEGEND} {view.omitted}")

    def _on_incident(self, *_: object) -> None:
        if 0 <= (row := self.table.chosen()) < len(self._listed):
            self._wanted = self._listed[row]

    def _on_column(self, index: int) -> None:
        if self.shown and self._view and 0 < index <= len(self._view.columns):
            self._on_test((self.shown.key[0], self._view.columns[index - 1].tests[0]))
