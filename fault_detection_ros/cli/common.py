"""What several commands share: options, warnings and the progress bar."""

from __future__ import annotations

import argparse
import importlib.util
import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fault_detection_ros.cli.streams import terminal
from fault_detection_ros.errors import InputError, printable

_QUIET_START = 1.0


def seconds(text: str) -> float:
    """Read an option that is a span of time."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e9:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds, 0 or more")
    return value


def add_recording_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of every command that reads recordings."""
    for edge in ("start", "end"):
        parser.add_argument(
            f"--{edge}",
            type=seconds,
            metavar="SECONDS",
            help=f"{edge} this long after the start of the recording",
        )
    add_msg_path_option(parser)


def add_msg_path_option(parser: argparse.ArgumentParser) -> None:
    """Add `--msg-path`."""
    parser.add_argument(
        "--msg-path",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="a .msg file or a folder of them, for types that the bag does not define",
    )


def add_report_option(parser: argparse.ArgumentParser) -> None:
    """Add `--report`."""
    parser.add_argument(
        "--report",
        type=Path,
        metavar="FILE.html",
        help="write a page with the verdict and plots, which opens without a network",
    )


def require_ros(command: str) -> None:
    """Refuse a live command where ROS cannot be imported."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            f"{command} needs ROS 2, and rclpy cannot be imported. Source your ROS installation, "
            'or on Linux x86-64 install this package with its ros extra: pip install ".[ros]"'
        )


def warn(text: str) -> None:
    """Print a warning to standard error."""
    print(f"warning: {text}", file=sys.stderr)


@contextmanager
def progress(label: str, fraction: Callable[[], float]) -> Iterator[None]:
    """Show a bar on a terminal once the work has taken a second.

    A thread polls `fraction`, so the work itself pays nothing for the bar.
    """
    if terminal() is None or importlib.util.find_spec("rich") is None:
        yield
        return
    done = threading.Event()
    thread = threading.Thread(target=_draw, args=(label, fraction, done), daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _draw(label: str, fraction: Callable[[], float], done: threading.Event) -> None:
    if done.wait(_QUIET_START):
        return
    from rich import console, markup, progress

    bar = progress.Progress(
        console=console.Console(file=terminal()),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    with suppress(OSError), bar:  # the terminal may close
        task = bar.add_task(markup.escape(printable(label)), total=1.0)
        while not done.wait(0.2):
            bar.update(task, completed=fraction(), refresh=True)
