import re
import subprocess
import sys

from fault_detection_ros.cli.main import main
from fault_detection_ros.papers import families


def test_the_papers_figures_stand_beside_ours(capsys):
    assert main(["reproduce", "kalman_window"]) == 0
    out, err = capsys.readouterr()
    assert re.search(r"threshold +5\.99 +5\.9915\n", out)
    assert re.search(r"Theorem 1 +22 +22\n", out)
    assert re.search(r" 5 +0\.6289 +0\.6289 +0\.6283 +0\.6\d+\n", out)
    assert "50 km/h" in out
    assert err == ""


def test_with_no_family_all_are_run(capsys):
    assert main(["reproduce"]) == 0
    headings = re.findall(r'^(\w+): "', capsys.readouterr().out, re.MULTILINE)
    assert tuple(headings) == families.FAMILIES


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
