"""What every command does about signals, streams that fail, crashes and control characters."""

import io
import os
import pty
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import zstandard

from fault_detection_ros.cli import common, inspect
from fault_detection_ros.cli.main import main
from fault_detection_ros.cli.streams import guarded_streams
from fault_detection_ros.recordings.bags.writer import BagWriter

COMMAND = [sys.executable, "-m", "fault_detection_ros"]
MONITOR = """version: 1
rate: 10
signals: {y: {topic: /y, field: data}}
model: {type: linear, outputs: [y], A: [[0]], C: [[1]], Q: [0.5], R: [0.5]}
detectors: {bias: {type: kalman_window}}
"""
CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
NAME = "a\x1b[2J\r\x9b\nb"
SHOWN = r"a\x1b[2J\r\x9b\nb"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.yaml").write_text(MONITOR)
    Path("run.csv").write_text("time,y\n" + "".join(f"{k / 10},50\n" for k in range(200)))


def start(words, hang_up, **options):
    return subprocess.Popen(
        words,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, hang_up),  # noqa: PLW1509
        **options,
    )


# A replay that waits for a line with its output open, and is hung up on again as it cleans up.
WAITING = """
import os, signal, sys
from fault_detection_ros.cli import main, replay

def wait(*arguments, real=replay.replay, **options):
    try:
        print("started", flush=True)
        input()
    finally:
        os.kill(os.getpid(), signal.SIGHUP)
        print("cleaned")
    return real(*arguments, **options)

replay.replay = wait
sys.exit(main.main(["replay", "m.yaml", "run.csv", "--samples", "out.csv"]))
"""


@pytest.mark.parametrize(
    ("hang_up", "status", "made"), [(signal.SIG_DFL, 130, []), (signal.SIG_IGN, 0, ["out.csv"])]
)
def test_a_hang_up_leaves_no_partial_file_and_nohup_is_respected(tmp_path, hang_up, status, made):
    with start([sys.executable, "-c", WAITING], hang_up, stdin=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"started\n"
        assert list(tmp_path.glob(".partial-*"))
        process.send_signal(signal.SIGHUP)
        out, err = process.communicate(b"\n", timeout=60)
    assert (process.returncode, err) == (status, b"")
    assert out.startswith(b"cleaned")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.yaml", *made, "run.csv"]


@pytest.mark.nodes
def test_a_live_node_starts_and_stops_in_good_order_on_a_hang_up():
    pytest.importorskip("rclpy")
    with start([*COMMAND, "run", "m.yaml"], signal.SIG_DFL) as process:
        assert any(b"[fault_detection]" in line for line in process.stderr)
        process.send_signal(signal.SIGHUP)
        _, err = process.communicate(timeout=60)
    assert process.returncode == 0, err


def test_a_hang_up_has_the_workers_remove_their_temporary_files(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with BagWriter(tmp_path, "plain") as bag:
        for k in range(20_000):  # with the gaps, a million samples
            bag.write("/y", "std_msgs/msg/Float64", k * 10**9 // 2, {"data": 0.0})
    Path("m.yaml").write_text(MONITOR.replace("rate: 10", "rate: 100"))
    for name in "ab":
        Path(f"{name}.zstd").write_bytes(zstandard.compress(Path("plain_0.mcap").read_bytes()))
    Path("set.csv").write_text("recording,fault,start,end\na.zstd,,,\nb.zstd,,,\n")
    words = [*COMMAND, "evaluate", "m.yaml", "set.csv", "--jobs", "2", "--report", "out.html"]
    with start(words, signal.SIG_DFL, env=os.environ | {"TMPDIR": str(scratch)}) as process:
        while len(list(scratch.glob("*/unpacked"))) < 2:
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGHUP)
        assert process.communicate(timeout=60) == (b"", b"")
    assert process.returncode == 130
    assert [*scratch.iterdir(), *tmp_path.glob(".partial-*")] == []


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("replay m.yaml run.csv --fail-on-fault >/dev/full", "No space left on device"),
        ("inspect run.csv >/dev/full", "No space left on device"),
        ("inspect --help >/dev/full", "No space left on device"),
        ("inspect run.csv >&-", "it is closed"),
        ("inspect absent.csv 2>/dev/full", None),
        ("inspect absent.csv 2>&-", None),
        ("inspect --wrong 2>/dev/full", None),
        ("replay m.yaml run.csv --fail-on-fault >/dev/full 2>&1", None),
    ],
)
def test_a_stream_that_cannot_be_written_gives_status_2(words, reason):
    done = subprocess.run(
        ["sh", "-c", f'exec "$@" {words}', "sh", *COMMAND],
        capture_output=True,
        text=True,
        check=False,
    )
    said = f"error: cannot write standard output: {reason}\n" if reason else ""
    assert (done.returncode, done.stdout, done.stderr) == (2, "", said)


def test_a_warning_that_is_lost_gives_status_2(monkeypatch):
    monkeypatch.setattr(inspect, "run", lambda _: common.warn("lost") or 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert main(["inspect", "run.csv"]) == 2


def test_a_reader_that_has_left_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    words = [*COMMAND, "inspect", "run.csv"]
    done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [
        (ZeroDivisionError(), 70, "Traceback"),
        (io.UnsupportedOperation("seek"), 70, "Traceback"),
        (OSError(5, "Input/output error"), 2, "error: [Errno 5] Input/output error"),
    ],
)
def test_a_crash_is_not_taken_for_a_fault(monkeypatch, capsys, error, status, said):
    def fail(_):
        raise error

    monkeypatch.setattr(inspect, "run", fail)
    assert main(["inspect", "run.csv"]) == status
    assert capsys.readouterr().err.startswith(said)


@pytest.mark.parametrize(
    "words",
    [
        "replay m.yaml NAME.csv",
        "replay NAME.yaml run.csv",
        "inject run.csv -o NAME.copy --signal y --kind bias --size 1 --at 1",
        "inject columns.csv -o out.csv --signal z --kind bias --size 1 --at 1",
        "simulate vehicle --duration 1 -o NAME",
        "evaluate m.yaml set.csv",
    ],
)
def test_control_characters_in_names_are_spelled_out(words, capsys):
    Path(f"{NAME}.csv").write_text(Path("run.csv").read_text())
    Path("columns.csv").write_text(f'time,"{NAME}"\n0,1\n1,2\n', encoding="utf-8")
    labels = f'recording,fault,start,end\nrun.csv,"{NAME}",9999,\n'
    Path("set.csv").write_text(labels, encoding="utf-8")
    main([word.replace("NAME", NAME) for word in words.split()])
    printed = "".join(capsys.readouterr())
    assert r"a\x1b[2J" in printed
    assert not CONTROL.search(printed)
    assert "\nb" not in printed


def test_the_progress_bar_keeps_its_own_escape_codes_and_not_those_of_its_label(monkeypatch):
    pytest.importorskip("rich")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(common, "_QUIET_START", 0)
    screen, line = pty.openpty()
    drawn = threading.Event()
    with os.fdopen(line, "w", encoding="utf-8") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        with guarded_streams([]), common.progress(NAME, lambda: drawn.set() or 0.5):
            assert drawn.wait(60)
        print("end", file=terminal, flush=True)
        shown = b""
        while b"end" not in shown:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"\x1b[?25l" in shown  # hides the cursor
    assert SHOWN.encode() in shown
    assert b"\x1b[2J" not in shown
