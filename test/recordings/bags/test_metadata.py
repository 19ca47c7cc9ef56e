import pytest
import yaml

from fault_detection_ros import limits
from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.opening import open_recording

DROPOUT = ["--topic", "/a", "--field", "data", "--kind", "dropout", "--at", "1"]


@pytest.fixture
def metadata(tmp_path):
    (tmp_path / "run").mkdir()
    with BagWriter(tmp_path / "run", "run") as bag:
        for k in range(3):
            bag.write("/a", "std_msgs/msg/Float64", k * 10**9, {"data": 1.0})
    return tmp_path / "run/metadata.yaml"


def test_metadata_over_the_limit_is_refused(metadata, tmp_path, capsys):
    with metadata.open("ab") as file:
        file.truncate(limits.METADATA_BYTES + 1)
    assert main(["inspect", str(metadata.parent)]) == 2
    assert main(["inject", str(metadata.parent), "-o", str(tmp_path / "copy"), *DROPOUT]) == 2
    assert capsys.readouterr().err.count("metadata.yaml is over 16 MB") == 2


def test_metadata_that_lists_thousands_of_files_is_used(metadata):
    names = [f"run_{k}.mcap" for k in range(5000)]
    metadata.write_text(
        yaml.safe_dump({"rosbag2_bagfile_information": {"relative_file_paths": names}})
    )
    with open_recording(metadata.parent) as recording:
        assert recording.warnings == ["the folder lacks 4999 files of this split bag"]


MERGES = "a0: &a0 {x: 1}\n" + "".join(
    f"a{k + 1}: &a{k + 1} {{<<: [{f'*a{k}, ' * 10}]}}\n" for k in range(12)
)


@pytest.mark.parametrize("text", [MERGES, "[" * 10**5, "a: !!int x"], ids=["merges", "deep", "tag"])
def test_metadata_that_cannot_be_loaded_is_ignored_and_copied(metadata, tmp_path, text):
    metadata.write_text(text)
    assert main(["inject", str(metadata.parent), "-o", str(tmp_path / "copy"), *DROPOUT]) == 0
    assert (tmp_path / "copy/metadata.yaml").read_text() == text
