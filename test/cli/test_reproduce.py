import re
import subprocess
import sys

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.papers import families
from support import papers
from support.report_file import charts


@pytest.fixture
def run_once(monkeypatch):
    monkeypatch.setattr("fault_detection_ros.cli.reproduce.reproduce", papers.reproduce)


def test_the_papers_figures_stand_beside_ours(run_once, capsys):
    assert main(["reproduce", "kalman_window"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"threshold +5\.99 +5\.9915\n", out)
    assert re.search(r"Theorem 1 +22 +22\n", out)
    assert re.search(r" 5 +0\.6289 +0\.6289 +0\.6283 +0\.6\d+\n", out)
    assert "50 km/h" in out
    assert err == ""


def test_with_no_family_all_are_run(run_once, capsys):
    assert main(["reproduce"]) == 0
    headings = re.findall(r'^(\w+): "', capsys.readouterr().out, re.MULTILINE)
    assert tuple(headings) == families.FAMILIES


def test_the_report_holds_the_tables_and_a_plot_for_every_panel(run_once, tmp_path):
    page = tmp_path / "page.html"
    assert main(["reproduce", "--report", str(page)]) == 0
    assert "<td>threshold</td><td>5.99</td><td>5.9915</td>" in page.read_text("utf-8")
    titles = []
    for family in families.FAMILIES:
        figures = [each for part in papers.reproduce(family).sections for each in part.figures]
        assert figures
        titles += [panel.title for figure in figures for panel in figure.panels]
    assert [chart["title"] for chart in charts(page)] == titles


def test_a_bad_place_for_the_report_is_refused_before_any_experiment(tmp_path, capsys):
    assert main(["reproduce", "--report", str(tmp_path / "nowhere/page.html")]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert "there is no folder" in err


def test_an_unknown_family_gets_a_suggestion(capsys):
    assert main(["reproduce", "kalman"]) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert err == "error: there is no experiment for kalman. Did you mean kalman_window?\n"


def test_no_family_is_imported_until_it_is_asked_for():
    code = "import sys, fault_detection_ros.cli.reproduce; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert families.__name__ in modules
    assert not {f"{families.__package__}.{name}" for name in families.FAMILIES} & set(modules)
