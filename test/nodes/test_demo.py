"""`fault-detection demo`. Its whole run is tested on an installed copy, in test/install."""

import os
import signal
import subprocess
import sys

import pytest

from fault_detection_ros.cli.main import main


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_an_interrupted_demo_is_quiet_and_leaves_no_process(send):
    demo = subprocess.Popen(
        [sys.executable, "-m", "fault_detection_ros", "demo"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    with demo:
        assert any("healthy" in line for line in demo.stdout)
        send(demo.pid, signal.SIGTERM if send is os.kill else signal.SIGINT)
        _, errors = demo.communicate(timeout=60)
    assert errors == ""
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_an_unknown_scenario_is_refused(capsys):
    assert main(["demo", "vehicel"]) == 2
    assert "Did you mean vehicle?" in capsys.readouterr().err
