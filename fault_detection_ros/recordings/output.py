"""Output that appears whole or not at all, and never in place of a file that must stay."""

from __future__ import annotations

import os
import re
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from fault_detection_ros.errors import InputError

_HEAD_BYTES = 4_000_000


class Kind(NamedTuple):
    """A kind of output: its name in a message, and a test of a file's first megabytes."""

    name: str
    matches: Callable[[bytes], bool]


def made_by(*commands: str) -> Kind:
    """Return the kind of monitor file whose first line is a comment that names some command."""
    heading = re.compile(rf"#.* by `?fault-detection ({'|'.join(commands)})\b".encode())
    name = f"a monitor file made by {' or '.join(commands)}"
    return Kind(name, lambda head: bool(heading.match(head)))


@contextmanager
def whole_file(
    path: Path, kind: Kind | None = None, *, inputs: Sequence[Path] = ()
) -> Iterator[Path]:
    """Yield a temporary file that replaces `path`, with its mode, once the block has succeeded.

    A file that is there must be writable, and empty or of `kind`. Leave that out only if the
    caller has looked at the content itself.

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
        _refuse_to_replace(path, kind)
        temporary = _beside(path, target)
        try:
            temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)
            yield temporary
            _refuse_to_replace(path, kind)  # one may have come during the work
            if target.exists():
                _copy_permissions(target, temporary)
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
        _refuse_to_replace(path, None)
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


class _Rehearsal(Exception):  # noqa: N818 (it is no error)
    """Leaves an output before anything is replaced."""


def rehearse(output: AbstractContextManager[Path]) -> None:
    """Raise what `whole_file` or `whole_folder` would, before long work rather than after it."""
    with suppress(_Rehearsal), output:
        raise _Rehearsal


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


def _refuse_to_replace(path: Path, kind: Kind | None) -> None:
    if not path.exists():
        return
    # Root has access to any file, so the mode is looked at too.
    if not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise InputError(f"cannot write {path}: it is read-only. Choose another name.")
    if kind is not None:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head and not kind.matches(head):
            raise InputError(
                f"cannot write {path}: it exists, and is not {kind.name}. "
                "Choose another name, or remove it first."
            )


def _copy_permissions(source: Path, target: Path) -> None:
    if hasattr(os, "chown"):
        with suppress(OSError):  # only root may give a file away
            os.chown(target, source.stat().st_uid, source.stat().st_gid)
    with suppress(PermissionError):  # FAT has one mode for all its files
        shutil.copymode(source, target)


def _beside(path: Path, target: Path) -> Path:
    """Name a temporary. `tempfile` is not used, as what it makes is private to its owner."""
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}. Create it first.")
    return target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
