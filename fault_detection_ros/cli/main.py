"""Parsing the command line, and turning errors and signals into exit statuses."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from fault_detection_ros import __version__
from fault_detection_ros.cli.common import warn
from fault_detection_ros.errors import InputError

#: Each is a module of this package, with `add_arguments(parser)` and `run(arguments)`.
COMMANDS = (
    "demo",
    "run",
    "replay",
    "inspect",
    "simulate",
    "check",
    "fit",
    "tune",
    "inject",
    "evaluate",
    "reproduce",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `fault-detection`, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a unit such as °/s, in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    # SIGTERM unwinds as Ctrl-C does, so that half-written outputs are removed.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = _parse(words[:split])
        arguments.ros_arguments = words[split:]
        if arguments.ros_arguments and arguments.command != "run":
            raise InputError("only the run command takes --ros-args")
        status = int(arguments.run(arguments))
        sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    except BrokenPipeError:  # the reader left, as `head` does; Python would complain at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    finally:
        if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:
            signal.signal(signal.SIGTERM, previous)
    return status


def _parse(words: list[str]) -> argparse.Namespace:
    """Parse the command line. Only the command that is named is imported, which saves a second."""
    parser = argparse.ArgumentParser(
        prog="fault-detection",
        description="Find which sensor or actuator of a machine has gone wrong, and by how much.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    chosen = [word for word in words[:1] if word in COMMANDS]
    for name in chosen or COMMANDS:
        module = importlib.import_module(f"{__package__}.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run, command=name)
    # Intermixed, so that recordings may stand on both sides of an option.
    return command.parse_intermixed_args(words[1:]) if chosen else parser.parse_args(words)
