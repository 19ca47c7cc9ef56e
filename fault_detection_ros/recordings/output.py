"""Output that appears whole or not at all, and never in place of an input."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fault_detection_ros.errors import InputError


@contextmanager
def whole_file(path: Path, *, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield a temporary file that replaces `path` once the block has succeeded.

    A device or a pipe cannot be replaced, so it is yielded itself and written directly.
    """
    with _explained(path):
        target = Path(os.path.realpath(path))
        _refuse_inputs(path, target, inputs)
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder. Name a file.")
        if _is_stream(path):
            yield path
            return
        temporary = _beside(path, target)
        try:
            temporary.touch(exist_ok=False)
            yield temporary
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def whole_folder(path: Path, *, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty temporary folder that becomes `path` once the block has succeeded."""
    with _explained(path):
        target = Path(os.path.realpath(path))
        _refuse_inputs(path, target, inputs)
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError(f"cannot write {path}: it exists. Remove it or choose another name.")
        temporary = _beside(path, target)
        try:
            temporary.mkdir()
            yield temporary
            if target.is_dir():
                # The empty folder may be a mount point or a shell's working folder, so it stays.
                for entry in sorted(temporary.iterdir()):
                    shutil.move(entry, target)
            else:
                temporary.rename(target)
        finally:
            shutil.rmtree(temporary, ignore_errors=True)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # The reader of a pipe has gone, as `head` does. That is no mistake of the user's.
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def _is_stream(path: Path) -> bool:
    # /dev/stdout leads to a regular file when the shell redirects it, and must not replace that.
    descriptor = str(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return descriptor or (path.exists() and not path.is_file())


def _refuse_inputs(path: Path, target: Path, inputs: Sequence[Path]) -> None:
    existing = [place for place in (target, *target.parents) if place.exists()]
    for source in inputs:
        if source.exists() and any(place.samefile(source) for place in existing):
            relation = "lies inside" if source.is_dir() else "is"
            raise InputError(
                f"cannot write {path}: it {relation} the input {source}. Choose another place."
            )


def _beside(path: Path, target: Path) -> Path:
    """Name a temporary. `tempfile` is not used, as what it makes is private to its owner."""
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    return target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
