"""Running one function on many items in other processes, none of which outlives the caller."""

from __future__ import annotations

import multiprocessing
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from types import ModuleType
from typing import Any, TypeVar, cast

from fault_detection_ros.interrupts import defer_lost_interrupts

Item = TypeVar("Item")
Result = TypeVar("Result")

# Time for a worker to remove its temporary files.
_GRACE = 2.0


def in_parallel(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int,
    *,
    on_death: Callable[[Item], Result],
    on_progress: Callable[[float], None] = lambda _: None,
) -> list[Result]:
    """Return `work` of each item, in order, or `on_death` of one whose process died.

    The standard pools will not do: one waits for ever for a killed worker, and the other cannot
    be stopped in the middle of an item.
    """
    waiting = list(range(len(items)))[::-1]
    workers: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, int] = {}
    idle: list[Connection] = []
    results: dict[int, Result] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                line = idle.pop() if idle else _start(work, workers)
                busy[line] = waiting.pop()
                with suppress(OSError):  # a dead worker shows when it is read
                    line.send(items[busy[line]])
            for line in cast("list[Connection]", wait(list(busy))):
                index = busy.pop(line)
                try:
                    results[index] = line.recv()
                    idle.append(line)
                except (EOFError, OSError):
                    results[index] = on_death(items[index])
                on_progress(len(results) / len(items))
    finally:
        for line, process in workers.items():
            line.close()
            if line not in idle:
                process.terminate()
        for process in workers.values():
            process.join(_GRACE)
            process.kill()
            process.join()
    return [results[index] for index in range(len(items))]


def _start(work: Callable[[Any], Any], workers: dict[Connection, BaseProcess]) -> Connection:
    # Forking is unsafe beside the threads of BLAS and of the progress bar.
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(work, theirs), daemon=True)
    # The worker inherits this, so Ctrl-C reaches only the caller, even during the imports.
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    # It would also run the caller's script again, which need not guard against that.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        process.start()
        workers[ours] = process
    finally:
        sys.modules["__main__"] = script
        signal.signal(signal.SIGINT, previous)
        theirs.close()
    return ours


def _serve(work: Callable[[Any], Any], line: Connection) -> None:
    defer_lost_interrupts()
    with suppress(KeyboardInterrupt, EOFError, ConnectionError):
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        if hasattr(signal, "SIGHUP"):  # the caller gets it too, and ends the worker in good order
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        while True:
            line.send(work(line.recv()))
