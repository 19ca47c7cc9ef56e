"""Where a copy and its labels go. Both are written, or neither."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.labels.labels import Label, read_labels, write_labels
from fault_detection_ros.recordings.labels.rows import listed, with_rows
from fault_detection_ros.recordings.labels.table import COLUMNS, KIND, read_label_text
from fault_detection_ros.recordings.output import Kind, whole_file, whole_folder

_WRITTEN_TIMES = re.compile(r",-?\d+[.e][-+e\d]+,(-?\d+[.e][-+e\d]+)?(,[a-z]*)?$")


@contextmanager
def labelled_copy(
    source: Path, output: Path, labels_file: Path | None, other_inputs: Sequence[Path]
) -> Iterator[tuple[Path, list[Label], Path]]:
    """Yield where to write the copy, the source's faults to add to, and their labels file."""
    folder, inputs = source.is_dir(), [source, *other_inputs]
    place = labels_file or _own_labels(output, folder=folder)
    again = labels_file is None and _are_labels_of_a_copy(place, output)
    adding = _check_places(source, output, place, again=again)
    # Nothing in a copy tells it from a recording. Only the labels beside it do.
    copy = Kind("an earlier copy with its own labels beside it", lambda _: again)
    labels = _known_faults(source)
    with ExitStack() as stack:
        if folder and place.resolve().parent == output.resolve():
            draft = stack.enter_context(whole_folder(output))
            table = draft / place.name
        else:
            table = stack.enter_context(whole_file(place, inputs=inputs))
            draft = stack.enter_context(
                whole_folder(output) if folder else whole_file(output, copy, inputs=inputs)
            )
        yield draft, labels, place
        name = Path(os.path.relpath(output.resolve(), place.parent.resolve())).as_posix()
        labels = [label._replace(recording=name).of_kind(label.kind) for label in labels]
        if adding:
            table.write_bytes(with_rows(place, labels))
        else:
            write_labels(table, labels)


def _own_labels(recording: Path, *, folder: bool) -> Path:
    return recording / "labels.csv" if folder else recording.parent / f"{recording.stem}.labels.csv"


def _are_labels_of_a_copy(place: Path, output: Path) -> bool:
    """Say whether a file lists faults of `output` alone, in just the form that is written here."""
    if not (place.is_file() and place.stat().st_size and listed(place) == {output.resolve()}):
        return False
    header, *rows = read_label_text(place).removesuffix("\n").split("\n")
    return header in (COLUMNS, f"{COLUMNS},{KIND}") and all(map(_WRITTEN_TIMES.search, rows))


def _check_places(source: Path, output: Path, place: Path, *, again: bool) -> bool:
    """Refuse outputs that clash, and say whether the labels are added to a file."""
    folder = source.is_dir()
    if folder and source.resolve() in (output.resolve(), *output.resolve().parents):
        raise InputError(f"cannot write {output} in the input {source}. Choose another place.")
    if place.resolve() == output.resolve():
        raise InputError(f"{output} cannot be both the copy and its labels. Rename one.")
    if not folder and output.exists() and not (output.is_file() or output.is_dir()):
        raise InputError(f"cannot write {output}: it is a pipe or a device. Name a file.")
    if again or not (place.is_file() and place.stat().st_size):
        return False
    if output.resolve() in listed(place):
        raise InputError(
            f"{place} lists {output} already. Rename the copy, or remove it and its rows."
        )
    return True


def _known_faults(source: Path) -> list[Label]:
    """Return the faults that `simulate` or `inject` listed for the input, and so for its copy."""
    own = _own_labels(source, folder=source.is_dir())
    if not (own.is_file() and source.resolve() in listed(own)):
        return []
    same = (each for each in read_labels(own) if each.path.resolve() == source.resolve())
    return [label for each in same for label in each.faults]
