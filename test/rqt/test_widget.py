"""Runs widget_checks.py on each Qt. A process can load only one, so each gets its own."""

import importlib.util
import os
from pathlib import Path

import pytest

from support.graph import Process

FROM_ROS = importlib.util.find_spec("python_qt_binding")
BINDINGS = ["python_qt_binding"] if FROM_ROS else ["PyQt5", "PyQt6"]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """They mostly wait, so they run side by side."""
    checks, runs = Path(__file__).with_name("widget_checks.py"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("QT_QPA_PLATFORM", "offscreen")
        for name in [name for name in os.environ if name.startswith("PYTEST_")]:
            patch.delenv(name)
        for binding in BINDINGS:
            folder = tmp_path_factory.mktemp(binding)
            patch.setenv("QT_API", binding)
            patch.setenv("XDG_CONFIG_HOME", str(folder))
            runs[binding] = Process("-m", "pytest", "-x", "-p", "no:cacheprovider", checks)
    yield runs
    for run in runs.values():
        run.close()


@pytest.mark.parametrize("binding", BINDINGS)
def test_the_widget_works_against_real_nodes(runs, binding):
    assert runs[binding].popen.wait(240) == 0, runs[binding].output
