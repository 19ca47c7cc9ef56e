"""`fault-detection demo`. Its whole run is tested on an installed copy, in test/install."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.plants.scenario import read_scenario


def is_healthy(demo):
    return any("healthy" in line for line in demo.stdout)


def a_node_is_importing(demo):
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            ours = os.getpgid(int(folder.name)) == demo.pid
            is_node = ours and b"--ros-args" in (folder / "cmdline").read_bytes()
            if is_node and b"numpy" in (folder / "maps").read_bytes():
                return True
    return False


@pytest.mark.parametrize(
    ("send", "moment"),
    [(os.kill, is_healthy), (os.killpg, is_healthy), (os.killpg, a_node_is_importing)],
)
def test_an_interrupted_demo_is_quiet_and_leaves_no_process(send, moment):
    demo = subprocess.Popen(
        [sys.executable, "-m", "fault_detection_ros", "demo"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell has the jobs that it runs in the background ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    )
    with demo:
        while not moment(demo):
            assert demo.poll() is None
            time.sleep(0.01)
        send(demo.pid, signal.SIGTERM if send is os.kill else signal.SIGINT)
        _, errors = demo.communicate(timeout=60)
    assert errors == ""
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.pid, 0)


def test_an_unknown_scenario_is_refused(capsys):
    assert main(["demo", "vehicel"]) == 2
    assert "Did you mean vehicle?" in capsys.readouterr().err


def test_a_fault_given_on_the_command_line_replaces_the_scenarios(tmp_path):
    scenario = read_scenario("vtol")
    text = scenario.path.read_text().replace("duration: 6", "duration: 2")
    short = tmp_path / "short.yaml"
    short.write_text(text.replace("../vtol.yaml", str(scenario.monitor)))
    words = ["demo", str(short), "--fault", "actuator_2 bias -3"]
    out = subprocess.check_output(
        [sys.executable, "-m", "fault_detection_ros", *words], text=True, timeout=90
    )
    assert "1 fault put in, 1 incident." in out
    assert out.index("INCIDENT 1: actuator_2") < out.index("ALARM [bank]")
    assert "began: actuator_2 " in out.splitlines()[-1]


def test_a_fault_in_an_unknown_signal_is_refused(capsys):
    assert main(["demo", "vtol", "--fault", "actuator1 bias 4"]) == 2
    assert "--fault: the plant has no signal actuator1" in capsys.readouterr().err
