"""Runs many `fault-detection` commands in one process, under a cap on memory and CPU time.

It reads a JSON list of command lines, and prints each one's status and errors as a line of JSON.
"""

import contextlib
import io
import json
import resource
import sys
from pathlib import Path

import scipy.linalg
import scipy.signal

from fault_detection_ros.cli.main import main

MORE_BYTES, SECONDS = 10**9, 120

if __name__ == "__main__":
    scipy.linalg.expm([[1.0, 2.0], [3.0, 4.0]])  # BLAS maps its buffers when it is first used
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MORE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS,) * 2)
    for words in json.load(sys.stdin):
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            outcome = main(words), sys.stderr.getvalue()
        print(json.dumps(outcome), flush=True)
