"""Say what this machine lacks for the set-up, before anything is downloaded.

This must still parse on a Python too old for the project, to be able to say so.
"""

import argparse
import importlib.util
import os
import platform
import shutil
import sys
import sysconfig
from pathlib import Path

OLDEST_PYTHON = (3, 10)
NEWEST_PYTHON_WITH_WHEELS = (3, 14)
OLDEST_GLIBC_WITH_WHEELS = (2, 28)
OTHER_PYTHON = "Name another, as in `PYTHON=python3.12 make demo`."


def has_headers() -> bool:
    """Return whether extension modules, such as messages, can be compiled for this Python."""
    return Path(sysconfig.get_path("include"), "Python.h").is_file()


def platform_has_wheels() -> bool:
    """Return whether the ROS wheels run on this processor and C library."""
    libc, version = platform.libc_ver()
    return (
        platform.machine() == "x86_64"
        and libc == "glibc"
        and tuple(map(int, version.split(".")[:2])) >= OLDEST_GLIBC_WITH_WHEELS
    )


def problem(wheels: bool) -> str:
    """Return what stops the set-up and how to mend it, or an empty string."""
    python = f"{sys.executable} is Python {platform.python_version()}"
    if sys.version_info[:2] < OLDEST_PYTHON:
        return f"{python}, but 3.10 or later is needed. {OTHER_PYTHON}"
    if wheels and not platform_has_wheels():
        return (
            "No ROS 2 is sourced, and the ROS wheels need Linux on x86-64 with glibc 2.28 or later."
            " Source a ROS 2 install, or use `pip install .` for the commands that need no ROS."
        )
    if wheels and sys.version_info[:2] > NEWEST_PYTHON_WITH_WHEELS:
        return f"{python}, but the ROS wheels exist for 3.10 to 3.14 only. {OTHER_PYTHON}"

    compiler = (os.environ.get("CXX") or "c++").split()[0]
    needs = [
        ("a C++ compiler", "g++", shutil.which(compiler)),
        ("CMake", "cmake", shutil.which("cmake")),
        ("make", "make", shutil.which("make")),
        ("Python's headers", "python3-dev", has_headers()),
        ("Python's venv module", "python3-venv", importlib.util.find_spec("ensurepip")),
    ]
    missing = {need: package for need, package, found in needs if not found}
    if missing:
        return (
            f"Building the package needs {' and '.join(missing)}. On Debian or Ubuntu:"
            f" sudo apt install {' '.join(missing.values())}"
        )
    return ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wheels", action="store_true", help="ROS is to come from the wheels")
    parser.add_argument("--headers", action="store_true", help="check only for Python's headers")
    options = parser.parse_args()
    sys.exit(not has_headers() if options.headers else problem(options.wheels) or 0)
