import os
import stat
from pathlib import Path

import pytest

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.output import Kind, whole_file, whole_folder


def test_a_file_is_replaced_only_when_the_writing_ends(tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("old")
    with whole_file(target) as temporary:
        temporary.write_text("new")
        assert target.read_text() == "old"
    assert target.read_text() == "new"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("whole", [whole_file, whole_folder])
def test_an_interrupt_leaves_nothing_behind(tmp_path, whole):
    def write_half():
        with whole(tmp_path / "out") as temporary:
            (temporary / "part" if temporary.is_dir() else temporary).write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("whole", "make"), [(whole_file, Path.touch), (whole_folder, Path.mkdir)])
def test_the_result_has_ordinary_permissions(tmp_path, whole, make):
    make(tmp_path / "ordinary")
    with whole(tmp_path / "out"):
        pass
    assert (tmp_path / "out").stat().st_mode == (tmp_path / "ordinary").stat().st_mode


@pytest.mark.parametrize("name", ["run.csv", "link.csv", "bag/new.csv", "bag/../run.csv"])
def test_an_input_is_never_written_over_or_into(tmp_path, name):
    (tmp_path / "bag").mkdir()
    (tmp_path / "run.csv").write_text("data")
    (tmp_path / "link.csv").symlink_to("run.csv")
    inputs = [tmp_path / "run.csv", tmp_path / "bag"]
    with pytest.raises(InputError, match="the input"), whole_file(tmp_path / name, inputs=inputs):
        pass
    assert (tmp_path / "run.csv").read_text() == "data"


def test_a_pipe_is_written_directly_and_stays_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with whole_file(pipe) as given:
        assert given == pipe
    assert stat.S_ISFIFO(pipe.stat().st_mode)


def test_a_folder_is_accepted_while_empty_and_refused_once_filled(tmp_path):
    target = tmp_path / "bag"
    target.mkdir()
    with whole_folder(target) as temporary:
        (temporary / "a").write_text("kept")
    with pytest.raises(InputError, match="it exists"), whole_folder(target):
        pass
    assert (target / "a").read_text() == "kept"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("whole", [whole_file, whole_folder])
def test_system_errors_name_the_target(tmp_path, whole):
    with pytest.raises(InputError, match="there is no folder"), whole(tmp_path / "no" / "out"):
        pass
    with pytest.raises(InputError, match="out: No space left"), whole(tmp_path / "out"):
        raise OSError(28, "No space left on device")


def test_a_read_only_folder_is_not_filled(tmp_path):
    (tmp_path / "bag").mkdir(0o555)
    with pytest.raises(InputError, match="read-only"), whole_folder(tmp_path / "bag"):
        pass


def test_a_file_of_another_kind_that_comes_during_the_work_stays(tmp_path):
    target, kind = tmp_path / "out", Kind("a table", lambda head: head.startswith(b"time"))
    with pytest.raises(InputError, match="is not a table"), whole_file(target, kind):
        target.write_text("notes")
    assert target.read_text() == "notes"
