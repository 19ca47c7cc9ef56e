import json

import pytest

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.bags.writer import BagWriter


@pytest.fixture
def bag(tmp_path):
    folder = tmp_path / "run_07"
    folder.mkdir()
    with BagWriter(folder, "run_07") as writer:
        for k in range(21):
            joints = {"name": ["left" if k % 2 else "right"], "velocity": [1.0]}
            writer.write("/joints", "sensor_msgs/msg/JointState", k * 10**8, joints)
        writer.write("/note", "std_msgs/msg/String", 2 * 10**9, {"data": "done"})
    return folder


def inspect(capsys, *arguments):
    assert main(["inspect", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_json_has_exactly_the_documented_form(bag, capsys):
    assert inspect(capsys, bag) == {
        "messages": 22,
        "complete": True,
        "topics": [
            {
                "name": "/joints",
                "type": "sensor_msgs/msg/JointState",
                "messages": 21,
                "rate": 10.0,
                "fields": ["velocity[right]", "velocity[left]"],
            },
            {
                "name": "/note",
                "type": "std_msgs/msg/String",
                "messages": 1,
                "rate": None,
                "fields": [],
            },
        ],
    }


def test_the_listing_gives_each_topic_and_its_fields(bag, capsys):
    assert main(["inspect", str(bag)]) == 0
    assert capsys.readouterr().out.splitlines()[:4] == [
        "run_07: 22 messages in 2.0 s",
        "",
        "/joints  sensor_msgs/msg/JointState  21 messages, 10 Hz",
        "    velocity[right], velocity[left]",
    ]


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("talker", 20),
        ("talker/talker.db3", 20),
        ("talker/metadata.yaml", 20),
        ("convert_a", 150),
        ("wbag", 6074),
        ("no_metadata", 3177),
        ("service_events", 10),
        ("file_compression", 775),
        ("empty", 0),
        ("ros1.bag", 6121),
    ],
)
def test_every_storage_layout_gives_its_stored_count(data, capsys, name, stored):
    result = inspect(capsys, data / "bag_formats" / name)
    assert (result["messages"], result["complete"]) == (stored, True)
    assert sum(topic["messages"] for topic in result["topics"]) == stored


def test_start_and_end_select_a_part(bag, capsys):
    assert inspect(capsys, bag, "--start", "0.45", "--end", "0.95")["messages"] == 5


def test_a_bag_that_is_cut_short_is_incomplete_with_a_warning(bag, capsys):
    file = bag / "run_07_0.mcap"
    file.write_bytes(file.read_bytes()[:-20])
    assert main(["inspect", str(bag), "--json"]) == 0
    output = capsys.readouterr()
    assert json.loads(output.out)["complete"] is False
    assert "cut short" in output.err


def test_a_csv_file_is_one_topic_whose_rate_needs_its_time_column(tmp_path, capsys):
    path = tmp_path / "run.csv"
    path.write_text("stamp,speed,note,late\n0,1,a,\n0.5,2,b,3\n")
    [topic] = inspect(capsys, path, "--time-column", "stamp")["topics"]
    assert (topic["messages"], topic["rate"], topic["fields"]) == (2, 2.0, ["speed", "late"])
    [topic] = inspect(capsys, path)["topics"]
    assert (topic["rate"], topic["fields"]) == (None, ["stamp", "speed", "late"])


def test_names_stay_plain_text(tmp_path, capsys):
    path = tmp_path / "run.csv"
    path.write_text("time,[bold]a[/bold],\x1b[2Jb\n0,1,2\n")
    assert main(["inspect", str(path)]) == 0
    assert r"[bold]a[/bold], \x1b[2Jb" in capsys.readouterr().out


def test_a_missing_recording_is_bad_input(tmp_path, capsys):
    assert main(["inspect", str(tmp_path / "absent")]) == 2
    assert "absent does not exist" in capsys.readouterr().err


def listing(capsys, *arguments):
    assert main(["inspect", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_only_what_is_constant_throughout_the_part_is_folded(tmp_path, capsys):
    with BagWriter(tmp_path, "run") as writer:
        for k in range(600):
            field = {"magnetic_field": {"x": k / 7, "y": float(k == 477), "z": 3.0}}
            writer.write("/compass", "sensor_msgs/msg/MagneticField", k * 10**8, field)
    assert listing(capsys, tmp_path).splitlines()[3:] == [
        "    magnetic_field.x, magnetic_field.y",
        "    (1 covariance and 1 constant field not shown: see --all)",
    ]
    assert "2 constant fields" in listing(capsys, tmp_path, "--end", 40)
    everything = listing(capsys, tmp_path, "--all")
    fields = inspect(capsys, tmp_path)["topics"][0]["fields"]
    assert len(fields) == 12
    assert all(field in everything for field in fields)


def test_a_constant_column_is_folded(tmp_path, capsys):
    (tmp_path / "run.csv").write_text("time,a,b,c\n0,1,,5\n1,1,2,5\n2,1,2,6\n")
    assert listing(capsys, tmp_path / "run.csv").splitlines()[3:] == [
        "    c",
        "    (2 constant fields not shown: see --all)",
    ]


def test_joints_are_listed_once_by_name_even_if_they_come_late(tmp_path, capsys):
    with BagWriter(tmp_path, "run") as writer:
        for k in range(50):
            names = ["hip", "knee", "ankle"] if k < 49 else ["gripper"]
            joints = {"name": names, "position": [0.0] * len(names), "effort": [0.0] * len(names)}
            writer.write("/joints", "sensor_msgs/msg/JointState", k * 10**8, joints)
    assert listing(capsys, tmp_path).splitlines()[3:] == [
        "    position[NAME], effort[NAME]",
        "      where NAME is hip, knee, ankle, gripper",
    ]
