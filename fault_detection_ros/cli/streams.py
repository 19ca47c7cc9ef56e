"""Standard output and error, through which no name commands the terminal and no failure is lost."""

from __future__ import annotations

import errno
import io
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import TextIO, cast

from fault_detection_ros.errors import printable


class OutputError(Exception):
    """Standard output cannot be written. As an `OSError`, it would be blamed on an open file."""


class Stream(io.TextIOBase):
    """Spells out control characters, and keeps the first failure to write.

    It does not claim to be a terminal, so libraries send it no colours.
    """

    def __init__(self, target: TextIO | None, names: Sequence[str], *, essential: bool) -> None:
        """`target` is None if closed. A failure is raised at once only if it is `essential`."""
        self.target = target
        self.failure: OSError | None = None
        self._names = [name for name in names if "\n" in name and name.strip("\n")]
        self._essential = essential

    def write(self, text: str) -> int:
        """Write text, in which only the program's own line ends are left as they are."""
        shown = text
        for name in self._names:
            shown = shown.replace(name, printable(name))
        one_line = text.startswith(("error: ", "warning: ")) and ":\n  " not in text  # or a list
        lines = [shown] if one_line else shown.split("\n")
        with self._watched():
            if self.target is None:
                raise OSError(errno.EBADF, "it is closed")
            self.target.write("\n".join(map(printable, lines)))
        return len(text)

    def flush(self) -> None:
        """Write what is buffered."""
        if self.target is not None:
            with self._watched():
                self.target.flush()

    def fileno(self) -> int:
        """Return the standard stream's number, which rclpy needs for its `faulthandler`."""
        return 1 if self._essential else 2

    def close(self) -> None:
        """Do nothing, as the target outlives this."""

    @contextmanager
    def _watched(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            if self.target is not None:
                # Python would try the buffer again at exit, and complain.
                with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
                    os.dup2(nowhere.fileno(), self.target.fileno())
            if self._essential:
                raise OutputError from error


@contextmanager
def guarded_streams(words: Sequence[str]) -> Iterator[tuple[Stream, Stream]]:
    """Put a `Stream` in place of standard output and error. `words` are the command line."""
    # The number of a closed stream would go to the next file opened, and ROS would log into that.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a unit such as °/s, in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    # A line end in a file's name is told from the program's own by the text around it.
    names = [name for word in words for name in re.split("[/=]", word)]
    names += [Path(name).stem for name in names]
    out, err = Stream(sys.stdout, names, essential=True), Stream(sys.stderr, names, essential=False)
    with redirect_stdout(cast("TextIO", out)), redirect_stderr(cast("TextIO", err)):
        yield out, err


def terminal() -> TextIO | None:
    """Return standard error, with control characters let through, if it is a terminal."""
    target = sys.stderr.target if isinstance(sys.stderr, Stream) else sys.stderr
    return target if target is not None and target.isatty() else None
