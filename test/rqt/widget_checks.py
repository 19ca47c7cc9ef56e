"""The widget offscreen, against real nodes. test_widget.py runs this once for each Qt."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from fault_detection_ros.detectors.display import Curve
from fault_detection_ros.rqt import link
from fault_detection_ros.rqt.board import Board
from fault_detection_ros.rqt.history import History
from fault_detection_ros.rqt.plots import Plots
from fault_detection_ros.rqt.qt import Qt, QtCore, QtGui, QtWidgets
from fault_detection_ros.rqt.widget import MonitorWidget
from support.graph import Graph, Process
from support.incidents import send_incident

ROOT = Path(__file__).parents[2]
APPLICATION = QtWidgets.QApplication([])
MARKUP = "<b>x</b>&amp;"


@pytest.fixture
def graph(context):
    graph = Graph(context, "fleet/one")
    yield graph
    graph.close()


@pytest.fixture
def open_widget(context, monkeypatch):
    """Opens widgets, and fails the test if Qt calls anything that raises."""
    widgets, errors = [], []
    monkeypatch.setattr(sys, "excepthook", lambda *error: errors.append(error))

    def open_widget(board=None):
        widgets.append(MonitorWidget(context, board))
        widgets[-1].resize(1000, 800)
        widgets[-1].show()
        return widgets[-1]

    yield open_widget
    for widget in widgets:
        widget.shut_down()
        widget.close()
    assert not errors


def column(table, index):
    return [table.topLevelItem(row).text(index) for row in range(table.topLevelItemCount())]


def pixels(widget):
    """Return the red, green and blue of each pixel."""
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format.Format_RGBA8888)
    data = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint8)
    return data.reshape(image.height(), image.width(), 4)[..., :3].astype(int).transpose(2, 0, 1)


def shaded(widget):
    red, green, blue = pixels(widget)
    return (red - np.maximum(green, blue) > 15).mean()


def announce(board, name, state="ok", message=""):
    values = {"state": state, "type": MARKUP, "suspects": "", "ratio": "", "caveats": MARKUP}
    board.add_status(name, 2 if state == "fault" else 0, message, values)


def test_the_binding_is_the_one_asked_for():
    asked = os.environ["QT_API"]
    assert asked == "python_qt_binding" or QtCore.qVersion()[0] == asked[-1]


def test_a_bank_is_followed_from_health_to_fault_reset_pause_and_death(graph, open_widget):
    def until(condition):
        graph.until(condition, APPLICATION.processEvents)

    def state_is(text):
        until(lambda: column(widget.detectors, 0) == [text])

    skipped = []
    widget = open_widget(Board(lambda: time.monotonic() + sum(skipped)))
    assert "No detector" in widget.plots.notice
    monitor = graph.start_monitor(ROOT / "config" / "vtol.yaml")
    graph.start_plant(scenario="vtol", faults="false")
    state_is("✔ OK")
    assert column(widget.detectors, 2) == ["/fleet/one/fault_detection"]
    until(lambda: column(widget.filters, 2) == ["✔ quiet", "✔ quiet"])
    assert [panel.bound is not None for panel in widget.plots.columns[0]] == [True] * 4
    assert shaded(widget.plots) == 0
    assert widget.answer.text().startswith("✔")
    assert widget.detectors.isVisible()
    assert not widget.incidents.table.isVisible()

    widget.pause_button.click()
    state_is("▲ PAUSED")
    widget.resume_button.click()
    state_is("✔ OK")

    assert graph.set_parameter("plant", "fault", "actuator_1 bias 4").successful
    state_is("✖ FAULT")
    until(lambda: column(widget.filters, 2) == ["▲ quiet", "✖ alarmed"])
    until(lambda: column(widget.events, 1) == ["✖ active"] and widget.plots.spans)
    assert column(widget.detectors, 4) == ["actuator_1"]
    assert "FAULT since" in widget.headline.text()
    assert shaded(widget.plots) > 0
    until(lambda: widget.answer.text().startswith("✖ actuator_1"))
    until(lambda: column(widget.incidents.matrix, 0)[:1] == ["► actuator_1"])

    late = open_widget()
    until(lambda: column(late.events, 1) == column(late.incidents.table, 1) == ["✖ active"])
    late.shut_down()

    widget.reset_button.click()
    until(lambda: "1 alarm ended" in widget.outcome.text())
    until(lambda: column(widget.events, 1)[-1].startswith("ended after"))
    until(lambda: column(widget.incidents.table, 1)[-1].startswith("ended after"))

    monitor.stop(signal.SIGKILL)
    graph.spin(0.3, APPLICATION.processEvents)
    until(lambda: skipped.append(1) or column(widget.detectors, 0) == ["? STALE"])
    assert not widget.reset_button.isEnabled()
    assert widget.answer.text().startswith("? no word")
    widget.remove_button.click()
    until(lambda: column(widget.detectors, 0) == [])


def test_without_the_typed_messages_it_lists_statuses_and_says_why(open_widget, monkeypatch):
    monkeypatch.setattr(link, "has_typed_messages", lambda: False)
    board = Board()
    announce(board, "node: bias")
    widget = open_widget(board)
    assert column(widget.detectors, 1) == ["bias"]
    assert widget.answer.text().startswith("✔ bias")
    assert "colcon" in widget.plots.notice


def test_names_stay_text_and_a_node_that_is_not_there_is_said_to_be(graph, open_widget):
    board = Board()
    announce(board, f"{MARKUP}: {MARKUP}", message=MARKUP)
    widget = open_widget(board)
    graph.until(widget.reset_button.isEnabled, APPLICATION.processEvents)
    widget.reset_button.click()
    assert "Nothing was sent" in widget.outcome.text()
    labels = [label for label in widget.findChildren(QtWidgets.QLabel) if MARKUP in label.text()]
    assert [label.textFormat() for label in labels] == [Qt.TextFormat.PlainText] * 4
    tooltip = QtGui.QTextDocument()
    tooltip.setHtml(widget.detectors.topLevelItem(0).toolTip(1))
    assert tooltip.toPlainText() == MARKUP


def test_it_turns_to_a_fault_unless_a_detector_was_chosen_even_in_an_earlier_run(open_widget):
    board, saved = Board(), {}
    announce(board, "node: a")
    announce(board, "node: b", "fault")
    first = open_widget(board)
    assert first.detectors.chosen() == 1
    first.detectors.setCurrentItem(first.detectors.topLevelItem(0))
    first.window_box.setCurrentIndex(0)
    first.save(saved.__setitem__)
    second = open_widget(board)
    second.restore(dict.fromkeys(saved, "nonsense").get)
    assert (second.detectors.chosen(), second.window_box.currentText()) == (1, "Last 30 s")
    second.restore(saved.get)
    assert (second.detectors.chosen(), second.window_box.currentText()) == (0, "Last 5 s")


def test_the_matrix_is_that_of_the_active_incident_or_of_the_one_chosen(open_widget):
    board = Board()
    for name in "drive", "turning":
        announce(board, f"node: {name}")
    send_incident(board, "/node", 1, 10, suspects=("gyro",), detectors=("turning",))
    send_incident(board, "/node", 2, 20, end=21, suspects=("left",), detectors=("drive",))
    widget = open_widget(board)
    table, matrix = widget.incidents.table, widget.incidents.matrix
    assert table.isVisible()
    assert matrix.isVisible()
    assert column(table, 1) == ["✖ active", "ended after 1.00 s"]
    assert [column(matrix, index) for index in range(3)] == [
        ["► gyro", "left"],
        ["✖", "✖"],
        ["", "?"],
    ]
    assert widget.detectors.chosen() == 1

    table.setCurrentItem(table.topLevelItem(1))
    widget.refresh()
    assert (column(matrix, 0), widget.detectors.chosen()) == (["► left"], 0)
    matrix.itemClicked.emit(matrix.topLevelItem(0), 2)
    assert widget.detectors.chosen() == 1

    send_incident(board, "/node", 3, 30, detectors=("inputs",), suspects=("gyro",))
    widget.refresh()
    assert matrix.headerItem().text(1) == "signal health\n✖ alarmed"


@pytest.mark.parametrize("background", ["white", "#202020"])
def test_a_one_sample_spike_is_drawn_on_light_and_dark(background):
    history, values = History(1), np.full((30_000, 1), 0.1)
    values[15_000] = 50
    history.add(np.arange(30_000) / 1000, values)
    plots = Plots()
    plots.setPalette(QtGui.QPalette(QtGui.QColor(background)))
    plots.plot(history, Curve(0, "", is_ratio=True), [])
    plots.resize(800, 400)
    red, green, blue = pixels(plots)
    curve = (blue - red > 100) & (abs(green - green[0, 0]) > 100)
    (tall,) = np.nonzero(curve.sum(axis=0) > 100)
    assert len(tall) > 0
    assert ((tall > 400) & (tall < 470)).all()


def test_on_its_own_it_ends_quietly_on_ctrl_c_and_keeps_its_settings(graph):
    executable = ROOT / "scripts" / "executables" / "rqt_fault_detection"
    window = Process(executable, "--ros-args", "-r", "__ns:=/desk")
    try:
        graph.until(lambda: "/desk" in dict(graph.node.get_node_names_and_namespaces()).values())
        assert window.stop() == 0, window.output
    finally:
        window.close()
    (settings,) = Path(os.environ["XDG_CONFIG_HOME"]).glob("fault_detection_ros/*")
    assert "seconds=30" in settings.read_text()
