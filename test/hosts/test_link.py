"""A plant and a detector node on two hosts, with the link between them cut and restored."""

import subprocess
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import pytest

from support.hosts import TOOLS, run_apart

CHECKS = Path(__file__).with_name("link_checks.py")
TESTS = Path(__file__).parents[1]


def is_running(last_word):
    for process in Path("/proc").iterdir():
        with suppress(OSError):
            if (process / "cmdline").read_bytes().endswith(f"\0{last_word}\0".encode()):
                return True
    return False


def wait_until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


def test_a_cut_link_is_reported_and_outlasted_with_no_false_alarm(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    options = ["-p", "no:cacheprovider", "--basetemp", tmp_path, "--tb=short"]
    result = run_apart(sys.executable, "-m", "pytest", *options, CHECKS, timeout=400)
    assert result.returncode == 0, result.stdout
    assert "skipped" not in result.stdout


def test_nothing_is_run_where_namespaces_are_refused(tmp_path, monkeypatch):
    for tool in TOOLS:
        (tmp_path / tool).write_text("#!/bin/sh\necho Operation not permitted; exit 1\n")
        (tmp_path / tool).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(pytest.skip.Exception, match="not permitted here: Operation not permitted"):
        run_apart(sys.executable, "-c", f"open({str(tmp_path / 'ran')!r}, 'w')", timeout=60)
    assert not (tmp_path / "ran").exists()


def test_a_killed_test_leaves_no_process_and_so_no_namespace():
    run_apart("true", timeout=60)  # skips, where it must
    mark = f"mark-{uuid.uuid4()}"
    orphan = f"setsid bash -c 'sleep 300; true' {mark} & wait"
    code = f"import support.hosts as h; h.run_apart('bash', '-c', {orphan!r}, timeout=300)"
    with subprocess.Popen([sys.executable, "-c", code], cwd=TESTS) as parent:
        try:
            wait_until(lambda: is_running(mark))
        finally:
            parent.kill()
    wait_until(lambda: not is_running(mark))
