"""The plots that each family gets, from the names that the real detectors report."""

from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest

from fault_detection_ros.monitor.file import read_monitor_file
from fault_detection_ros.plugins import available
from fault_detection_ros.rqt.panels import Evidence

CONFIG = Path(__file__).parents[2] / "config"


def evidence_of(name):
    file = read_monitor_file(CONFIG / f"{name}.yaml")
    detector = file.build_detector(next(iter(file.detectors)))
    return Evidence(
        next(iter(file.detectors.values())).family, detector.model.outputs, detector.detail_names
    )


@pytest.mark.parametrize(
    ("name", "title", "is_ratio"),
    [
        ("vtol", "Filter “actuator_1”: ratio", True),
        ("varying", "Wavelet scale 1", True),
        ("mold", "displacement: ratio", True),
        ("three_state", "u1: estimated lasting step", False),
    ],
)
def test_a_family_s_details_are_recognised(name, title, is_ratio):
    first = evidence_of(name).details[0]
    assert first.title.startswith(title)
    assert first.is_ratio == is_ratio


def test_a_bank_shows_the_filter_that_alarmed_unless_one_is_chosen():
    parts = ("ratio", "latched", "residual.a.b", "bound.a.b")
    evidence = Evidence("zonotope_bank", ("a.b",), tuple(f"{n}.{p}" for n in "uv" for p in parts))
    details = np.array([[0.5, 0, 10, 20, 3, 1, 30, 40]])
    evidence.add(np.zeros(1), details, np.ones((1, 2)), np.zeros((1, 2)))
    for chosen, expected in ("", [30, 40]), ("u", [10, 20]):
        (panel,) = evidence.residuals(chosen)
        assert evidence.history.latest[[panel.column, panel.bound]].tolist() == expected


@pytest.mark.parametrize("family", ["not_installed", "", "broken", "zonotope_bank"])
def test_details_that_no_family_explains_are_shown_by_name(family, monkeypatch):
    broken = EntryPoint("broken", "no_such_module:Detector", "fault_detection_ros.detectors")
    monkeypatch.setitem(available("detectors"), "broken", broken)
    evidence = Evidence(family, ("y",), ("door.latched", "left_ratio"))
    shown = [(curve.title, curve.is_ratio) for curve in evidence.details]
    assert shown == [("door.latched", False), ("left: ratio", True)]
    assert not evidence.filters


def test_readings_are_shown_for_want_of_residuals():
    evidence = Evidence("other", ("y",), ("door",))
    evidence.add(np.zeros(1), np.array([[1]]), np.array([[3.0, 2.0]]), np.array([[np.nan, 7]]))
    (reading,), (detail,) = evidence.residuals(), evidence.details
    columns = [evidence.overall().column, reading.column, detail.column]
    assert evidence.history.latest[columns].tolist() == [1.5, 7, 1]
