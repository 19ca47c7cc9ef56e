"""Ctrl-C that lands where Python lets no exception out."""

import subprocess
import sys

import pytest

from fault_detection_ros.commissioning.evaluate.workers import in_parallel

COMMAND = """
import signal, sys, weakref
from fault_detection_ros.cli import check, main

def interrupt(*_):
    signal.raise_signal(signal.{signal})

class Plain:
    pass

class Interrupted:
    __del__ = interrupt

class Broken:
    def __del__(self):
        raise ValueError("broken")

class Quiet:
    def __del__(self):
        pass

def run(_):
    try:
        {garbage}
        print("went on")
    finally:
        print("cleaned up")
    return 0

signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
check.run = run
sys.exit(main.main(["check", "robot.yaml"]))
"""


def command(garbage, name="SIGINT"):
    words = [sys.executable, "-c", COMMAND.format(garbage=garbage, signal=name)]
    result = subprocess.run(words, capture_output=True, text=True, timeout=60, check=False)
    return result.returncode, result.stdout, result.stderr


@pytest.mark.parametrize(
    ("garbage", "name"),
    [
        ("Interrupted()", "SIGINT"),
        ("Interrupted()", "SIGTERM"),
        ("[Quiet(), Interrupted(), Quiet()]", "SIGINT"),
        ("plain = Plain(); kept = weakref.ref(plain, interrupt); del plain", "SIGINT"),
    ],
)
def test_an_interrupt_in_a_finalizer_ends_the_command_quietly(garbage, name):
    assert command(garbage, name) == (130, "cleaned up\n", "")


def test_any_other_error_in_a_finalizer_is_still_reported():
    status, output, errors = command("Broken()")
    assert (status, output) == (0, "went on\ncleaned up\n")
    assert errors.endswith("ValueError: broken\n")


WORK = """
import signal

class Terminated:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def work(_):
    Terminated()
    return str("went on")
"""


def test_a_worker_that_is_stopped_in_a_finalizer_ends_quietly(tmp_path, monkeypatch, capfd):
    (tmp_path / "terminated_work.py").write_text(WORK)
    monkeypatch.syspath_prepend(tmp_path)
    from terminated_work import work

    assert in_parallel(work, [0], 1, on_death=lambda _: "ended") == ["ended"]
    assert capfd.readouterr().err == ""
