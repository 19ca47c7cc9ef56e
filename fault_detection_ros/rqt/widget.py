"""The plugin's window: the machine's answer, its incidents, and the detectors as evidence."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

from fault_detection_ros.rqt import wording
from fault_detection_ros.rqt.board import Board, Key
from fault_detection_ros.rqt.colours import tint
from fault_detection_ros.rqt.history import LONGEST
from fault_detection_ros.rqt.incidents import Incidents
from fault_detection_ros.rqt.link import Link
from fault_detection_ros.rqt.panels import Evidence
from fault_detection_ros.rqt.plots import Plots
from fault_detection_ros.rqt.qt import Qt, QtCore, QtWidgets, plain_label, plain_tooltip
from fault_detection_ros.rqt.table import Table

_WINDOWS = 5, 10, 30, 60, LONGEST
_FRAME_MILLISECONDS = 100
_FRAMES_PER_TEXT = 3

_SEARCHING = (
    "No detector has reported on /diagnostics yet.\n"
    "Start one with `fault-detection run MONITOR`, in the same ROS_DOMAIN_ID."
)
_NO_TYPES_HERE = (
    "No plots or events: the messages of fault_detection_ros are not installed here.\n"
    "Build the package with colcon, and source that workspace."
)
_NO_TYPES_THERE = (
    "No plots or events: {node}/residuals has no publisher.\n"
    "The node has gone, or runs without the colcon build."
)
_NO_SAMPLES = "No plots yet: the detector has had no sample."


class MonitorWidget(QtWidgets.QWidget):  # type: ignore[name-defined]
    """Runs on a timer until `shut_down`. `context` is an rclpy context that has been started."""

    def __init__(self, context: Any, board: Board | None = None) -> None:
        super().__init__()
        self.setObjectName("FaultDetection")
        self.setWindowTitle("Fault Detection")
        self._board = board or Board()
        self._link = Link(context, self._board)
        self._keys: list[Key] = []
        self._wanted: Key | None = None
        self._selected: Key | None = None
        self._filter = ""
        self._drawn: object = None
        self._build()
        self._frames = itertools.count()
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(_FRAME_MILLISECONDS)
        self.refresh()

    def shut_down(self) -> None:
        """Stop, and leave the ROS graph."""
        if self._timer.isActive():
            self._timer.stop()
            self._link.close()

    def save(self, put: Callable[[str, str], None]) -> None:
        """Hand over the settings as text, which every store gives back unchanged."""
        put("detector", ": ".join(self._wanted or ()))
        put("filter", self._filter)
        put("seconds", str(self.window_box.currentData()))
        put("panes", bytes(self._splitter.saveState()).hex())

    def restore(self, get: Callable[[str], object]) -> None:
        """Take what `save` gave, and keep the default for anything else."""
        node, _, detector = str(get("detector") or "").partition(": ")
        self._wanted = (node, detector) if detector else None
        self._filter = str(get("filter") or "")
        if (seconds := str(get("seconds"))) in (choices := list(map(str, _WINDOWS))):
            self.window_box.setCurrentIndex(choices.index(seconds))
        self._splitter.restoreState(QtCore.QByteArray.fromHex(str(get("panes") or "").encode()))
        self.refresh()

    def refresh(self) -> None:
        """Show what the board holds now."""
        board = self._board
        self._show_banner(self.answer, wording.answer(board))
        self.incidents.refresh()
        if (any_incident := bool(board.incidents)) != self.tabs.isTabEnabled(0):
            self.tabs.setTabEnabled(0, any_incident)
            self.tabs.setCurrentWidget(self.incidents if any_incident else self.detectors)
        self._keys = sorted(board.entries)
        self._selected = self._wanted if self._wanted in board.entries else self._most_urgent()
        self.detectors.fill([wording.detector_row(board, key) for key in self._keys])
        self.events.fill(
            [wording.event_row(board, item) for item in reversed(board.alarms.values())]
        )
        self.outcome.setText(self._link.outcome)
        self.remove_button.setEnabled(any(map(board.is_stale, self._keys)))
        key = self._selected
        for button in self.reset_button, self.pause_button, self.resume_button:
            button.setEnabled(key is not None and not board.is_stale(key))
        self._show_banner(self.headline, wording.headline(board, key) if key else wording.Cell(""))
        caveats = board.entries[key].status.values.get("caveats") if key else None
        self.caveats.setText(f"Limits: {caveats}" if caveats else "")
        self.caveats.setVisible(bool(caveats))
        if key:
            self.detectors.choose(self._keys.index(key))
        self._show_filters()
        self._show_plots()

    def _tick(self) -> None:
        self._link.poll()
        if next(self._frames) % _FRAMES_PER_TEXT == 0:
            self.refresh()
        else:
            self._show_plots()

    def _most_urgent(self) -> Key | None:
        """Until the user chooses, follow the incident that is shown, or else any fault."""
        entries, stale = self._board.entries, self._board.is_stale

        def urgency(key: Key) -> tuple[bool, ...]:
            faulty = entries[key].status.values["state"] == "fault"
            incident = self.incidents.shown
            involved = bool(incident and key[0] == incident.key[0] and key[1] in incident.detectors)
            return not stale(key), faulty, involved, key == self._selected

        return max(self._keys, key=urgency, default=None)

    def _show_banner(self, label: Any, cell: wording.Cell) -> None:
        label.setText(cell.text)
        label.setVisible(bool(cell.text))
        colour = ", ".join(map(str, tint(cell.level or 0).getRgb()))
        ink = self.palette().windowText().color().name()
        style = f"QLabel {{ background: rgba({colour}); color: {ink}; padding: 6px }}"
        if style != label.styleSheet():
            label.setStyleSheet(style)

    def _evidence(self) -> Evidence | None:
        entry = self._board.entries.get(self._selected) if self._selected else None
        return entry.evidence if entry else None

    def _show_filters(self) -> None:
        key, evidence = self._selected, self._evidence()
        self.filters.setVisible(bool(evidence and evidence.filters))
        if key and evidence and evidence.filters:
            self.filters.fill(wording.filter_rows(self._board, key, evidence))
            self.filters.choose(evidence.filters.index(evidence.plotted_filter(self._filter)))
            self.filters.setFixedHeight(self.filters.height_for(min(len(evidence.filters), 6)))

    def _show_plots(self) -> None:
        key, evidence, plots = self._selected, self._evidence(), self.plots
        if not (key and evidence):
            self._drawn = None
            if (notice := self._why_no_plot()) != self.plots.notice:
                self.plots.explain(notice)
            return
        plots.seconds, plots.spans = self.window_box.currentData(), self._board.spans(key)
        picture = evidence, evidence.history.newest, plots.seconds, plots.spans, self._filter
        if picture != self._drawn:
            self._drawn = picture
            columns = [evidence.residuals(self._filter), evidence.details]
            plots.plot(evidence.history, evidence.overall(), columns)

    def _why_no_plot(self) -> str:
        if self._selected is None:
            return _SEARCHING
        if not self._link.has_types:
            return _NO_TYPES_HERE
        node = self._selected[0]
        published = self._link.publishes_residuals(node)
        return _NO_SAMPLES if published else _NO_TYPES_THERE.format(node=node)

    def _on_detector(self, *_: object) -> None:
        if 0 <= (row := self.detectors.chosen()) < len(self._keys):
            self._wanted = self._keys[row]
            self.refresh()

    def _on_test(self, key: Key) -> None:
        if key in self._board.entries:
            self._wanted = key
            self.refresh()

    def _on_filter(self, *_: object) -> None:
        if item := self.filters.currentItem():
            self._filter = item.text(0)

    def _button(self, text: str, tip: str, action: Callable[[str], None]) -> Any:
        def on_click() -> None:
            if self._selected:
                action(self._selected[0])
                self.refresh()

        button = QtWidgets.QPushButton(text)
        button.setToolTip(plain_tooltip(tip))
        button.clicked.connect(on_click)
        return button

    def _build(self) -> None:
        self.answer = plain_label(bold=True)
        font = self.answer.font()
        font.setPointSizeF(1.25 * self.answer.fontInfo().pointSizeF())
        self.answer.setFont(font)
        self.incidents = Incidents(self._board, self._on_test)
        self.detectors = Table("State", "Detector", "Node", "Type", "Suspects", "Ratio", "Inputs")
        self.filters = Table(
            "Filter (click to plot)", "Ignores", "Verdict", "Ratio", "What follows"
        )
        self.events = Table("Alarm raised", "Outcome", "Detector", "Finding")
        for table, slot in (self.detectors, self._on_detector), (self.filters, self._on_filter):
            table.currentItemChanged.connect(slot)
            table.itemClicked.connect(slot)
        self.headline, self.caveats, self.outcome = (
            plain_label(bold=True),
            plain_label(),
            plain_label(),
        )
        self.plots = Plots()
        scroll = QtWidgets.QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setWidget(self.plots)

        evidence = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(evidence)
        column.setContentsMargins(0, 0, 0, 0)
        for part in self.headline, self.caveats, self.filters:
            column.addWidget(part)
        column.addWidget(scroll, 1)
        column.addLayout(self._build_controls())

        self.tabs = tabs = QtWidgets.QTabWidget()
        tabs.addTab(self.incidents, "Signature matrix")
        tabs.addTab(self.detectors, "Detectors")
        tabs.addTab(self.events, "Alarms")

        self._splitter = QtWidgets.QSplitter(Qt.Orientation.Vertical)
        for part in self.incidents.table, tabs, evidence:
            self._splitter.addWidget(part)
        self._splitter.setCollapsible(0, False)
        self._splitter.setStretchFactor(2, 1)
        line = self.fontMetrics().height()
        self._splitter.setSizes([6 * line, 13 * line, 24 * line])
        whole = QtWidgets.QVBoxLayout(self)
        whole.addWidget(self.answer)
        whole.addWidget(self._splitter, 1)

    def _build_controls(self) -> Any:
        link, every = self._link, "every detector of the selected node"
        self.reset_button = self._button("Reset", f"End the alarms of {every}.", link.reset)
        self.pause_button = self._button(
            "Pause checks", f"Stop {every} from judging.", lambda node: link.pause(node, True)
        )
        self.resume_button = self._button(
            "Resume", f"Let {every} judge again.", lambda node: link.pause(node, False)
        )
        self.remove_button = self._button(
            "Remove stale", "Forget detectors that have gone.", lambda _: self._board.remove_stale()
        )
        self.window_box = QtWidgets.QComboBox()
        for seconds in _WINDOWS:
            self.window_box.addItem(f"Last {seconds} s", seconds)
        self.window_box.setCurrentIndex(_WINDOWS.index(30))
        row = QtWidgets.QHBoxLayout()
        for button in self.reset_button, self.pause_button, self.resume_button:
            row.addWidget(button)
        row.addWidget(self.outcome, 1)
        row.addWidget(self.remove_button)
        row.addWidget(self.window_box)
        return row
