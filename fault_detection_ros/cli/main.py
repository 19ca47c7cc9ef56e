"""Parsing the command line, and turning errors and signals into exit statuses."""

from __future__ import annotations

import argparse
import importlib
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from fault_detection_ros import __version__
from fault_detection_ros.cli.common import warn
from fault_detection_ros.cli.streams import OutputError, Stream, guarded_streams
from fault_detection_ros.errors import InputError
from fault_detection_ros.interrupts import defer_lost_interrupts

#: Each is a module of this package, with `add_arguments(parser)` and `run(arguments)`.
COMMANDS = (
    "demo",
    "run",
    "replay",
    "inspect",
    "simulate",
    "check",
    "learn",
    "fit",
    "tune",
    "inject",
    "evaluate",
    "reproduce",
)

_CRASHED = 70  # EX_SOFTWARE
_INTERRUPTED = 130
_READER_LEFT = 141  # as `head` does, which is no mistake


def main(argv: Sequence[str] | None = None) -> int:
    """Run `fault-detection`, and return its exit status."""
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    defer_lost_interrupts()
    words = list(sys.argv[1:] if argv is None else argv)
    with guarded_streams(words) as (out, err):
        try:
            with _unwinding_on_signals():
                status = _run(words)
        except KeyboardInterrupt:
            status = _INTERRUPTED
        except SystemExit:  # from argparse, after the help or a complaint
            if not _flushed(out):
                return _output_failed(out)
            raise
        if not _flushed(out) and status != _INTERRUPTED:
            status = _output_failed(out)
        return status if _flushed(err) else max(status, 2)


def _run(words: list[str]) -> int:
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    try:
        arguments = _parse(words[:split])
        arguments.ros_arguments = words[split:]
        if arguments.ros_arguments and arguments.command != "run":
            raise InputError("only the run command takes --ros-args")
        return int(arguments.run(arguments))
    except BrokenPipeError:
        return _READER_LEFT
    except OutputError:
        return 2
    except Exception as error:  # noqa: BLE001 - Python's status is 1, which here means a fault.
        if isinstance(error, InputError) or (isinstance(error, OSError) and error.errno):
            print(f"error: {error}", file=sys.stderr)
            return 2
        traceback.print_exc()
        print("error: this is a bug in fault-detection or in a plugin", file=sys.stderr)
        return _CRASHED


def _flushed(stream: Stream) -> bool:
    with suppress(OutputError):
        stream.flush()
    return stream.failure is None


def _output_failed(out: Stream) -> int:
    if isinstance(out.failure, BrokenPipeError):
        return _READER_LEFT
    reason = out.failure and out.failure.strerror
    print(f"error: cannot write standard output: {reason}", file=sys.stderr)
    return 2


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Have SIGTERM and SIGHUP unwind as Ctrl-C does, so that half-written outputs are removed."""
    handlers = {signal.SIGTERM: _interrupt}
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        # By way of SIGTERM, for which a live node puts in a handler of its own.
        handlers[signal.SIGHUP] = lambda *_: signal.raise_signal(signal.SIGTERM)
    previous = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is _interrupt:  # a stopped node leaves it ignored
            for number, handler in previous.items():
                signal.signal(number, handler)


def _interrupt(*_: object) -> None:
    # A terminal that closes sends SIGHUP twice, and the second must not stop the cleaning up.
    error = sys.exc_info()[1]
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    if error is None:
        raise KeyboardInterrupt


def _parse(words: list[str]) -> argparse.Namespace:
    """Parse the command line. Only the command that is named is imported, which saves a second."""
    parser = argparse.ArgumentParser(
        prog="fault-detection",
        description="Find which sensor or actuator of a machine has gone wrong, and by how much.",
        allow_abbrev=False,
    )
    vars(parser)["color"] = False  # Python 3.14's colours would be spelled out by `Stream`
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
