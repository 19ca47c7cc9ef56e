import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from fault_detection_ros.cli.main import main
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.labels.labels import read_labels
from fault_detection_ros.yaml_file import config_folder

ARM = "demo/msg/Arm"
DEFINITION = "std_msgs/Header header\nint16 ticks\nfloat32 volts\nstring[] name\nfloat64[] position"
TYPES = get_typestore(Stores.ROS2_HUMBLE)
TYPES.register(get_types_from_msg(DEFINITION, ARM))
MONITOR = """
version: 1
rate: 10
signals:
  angle: {topic: /arm, field: ticks, scale: 0.5, offset: 100}
  drive: {topic: /drive, field: data}
model: {type: linear, inputs: [drive], outputs: [angle], A: [[1]], B: [[1]], C: [[1]], Q: [1],
        R: [1]}
detectors: {bias: {type: kalman_window}}
"""


def write_bag(path, storage="MCAP", mode=None):
    """Write 2 s at 10 Hz. They arrive from 1000 s, and are stamped from 50 s."""
    kinds = TYPES.types
    writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if mode:
        writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        arm = writer.add_connection("/arm", ARM, typestore=TYPES)
        drive = writer.add_connection("/drive", "std_msgs/msg/Float64", typestore=TYPES)
        for k in range(20):
            stamp = kinds["builtin_interfaces/msg/Time"](50 + k // 10, k % 10 * 10**8)
            header, order = kinds["std_msgs/msg/Header"](stamp, "a"), (-1) ** k
            joints = ["hip", "knee"][::order], np.array([1.0, 2.0][::order])
            data = TYPES.serialize_cdr(
                kinds[ARM](header, k, 0.5, *joints), ARM, little_endian=k < 15
            )
            writer.write(arm, 10**12 + k * 10**8, data)
            command = TYPES.serialize_cdr(kinds[drive.msgtype](0.0), drive.msgtype)
            writer.write(drive, 10**12 + k * 10**8, command)
    return path


def read_bag(path, topic):
    """Return a topic's messages, and all that must not change, by an independent reader."""
    with AnyReader([path], default_typestore=TYPES) as reader:
        links = sorted((c.topic, c.msgtype, c.msgdef.data, repr(c.ext)) for c in reader.connections)
        stored = [(c, time, bytes(data)) for c, time, data in reader.messages()]
        assert reader.message_count == len(stored)
        own = [reader.deserialize(data, c.msgtype) for c, _, data in stored if c.topic == topic]
    return own, (links, [(c.topic, time, data) for c, time, data in stored if c.topic != topic])


def inject(source, output, options, *more):
    return main(["inject", str(source), "-o", str(output), *options.split(), *map(str, more)])


def faults(labels):
    return [label[1:] for each in read_labels(labels) for label in each.faults]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def bag(tmp_path):
    (tmp_path / "arm.yaml").write_text(MONITOR)
    return write_bag(tmp_path / "run")


@pytest.fixture
def table(tmp_path):
    (tmp_path / "in.csv").write_text("time,y\n" + "".join(f"{k + 10},{k + 1}\n" for k in range(5)))
    return tmp_path / "in.csv"


@pytest.mark.parametrize(
    ("storage", "mode"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("SQLITE3", None),
        ("SQLITE3", "FILE"),
        ("SQLITE3", "MESSAGE"),
    ],
)
def test_a_joint_is_biased_and_all_else_stays_in_any_storage(tmp_path, storage, mode):
    source, copy = write_bag(tmp_path / "run", storage, mode), tmp_path / "copy"
    before = contents(source)
    options = "--topic /arm --field position[knee] --kind bias --size 0.25 --at 0.5 --until 1.8"
    assert inject(source, copy, options) == 0
    messages, rest = read_bag(copy, "/arm")
    assert [dict(zip(m.name, m.position, strict=True)) for m in messages] == [
        {"hip": 1, "knee": 2.25 if 5 <= k < 18 else 2} for k in range(20)
    ]
    assert rest == read_bag(source, "/arm")[1]
    assert {path.name for path in copy.iterdir()} == {"labels.csv", *(p.name for p in before)}
    assert faults(copy / "labels.csv") == [("position[knee]", 50.5, 51.8)]
    assert contents(source) == before


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_dropout_removes_messages_and_corrects_the_counts(tmp_path, storage):
    source, copy = write_bag(tmp_path / "run", storage), tmp_path / "copy"
    assert (
        inject(source, copy, "--topic arm --field ticks --kind dropout --at 1 --duration .5") == 0
    )
    assert [m.ticks for m in read_bag(copy, "/arm")[0]] == [*range(10), *range(15, 20)]
    if storage == "MCAP":
        with next(copy.glob("*.mcap")).open("rb") as file:
            *_, record = make_reader(file).iter_metadata()
        text = record.metadata["serialized_metadata"]
    else:
        with closing(sqlite3.connect(next(copy.glob("*.db3")))) as database:
            *_, (text,) = database.execute("SELECT metadata FROM metadata")
    assert yaml.safe_load(text)["message_count"] == 35


def test_a_size_is_in_the_signals_unit_and_integers_are_rounded(bag, tmp_path):
    options = "--signal angle --kind gain --size 1.013 --at 1.9 --monitor"
    assert inject(bag, tmp_path / "copy", options, tmp_path / "arm.yaml") == 0
    # 19 ticks are 109.5, and 1.013 times that is 21.85 ticks.
    assert [m.ticks for m in read_bag(tmp_path / "copy", "/arm")[0]] == [*range(19), 22]


@pytest.mark.parametrize(("field", "value"), [("ticks", 32767), ("volts", 1e6 + 0.5)])
def test_a_narrow_field_takes_the_nearest_value_that_fits(bag, tmp_path, capsys, field, value):
    options = f"--topic /arm --field {field} --kind pulse --size 1e6 --at 0"
    assert inject(bag, tmp_path / "copy", options) == 0
    assert getattr(read_bag(tmp_path / "copy", "/arm")[0][0], field) == value
    assert ("saturated" in capsys.readouterr().err) == (field == "ticks")


@pytest.mark.parametrize(
    ("where", "stamp", "start"),
    [
        ("--monitor arm.yaml", "header", 51),
        ("--monitor arm.yaml", "arrival", 1001),
        ("--topic /drive --field data", "header", 51),
    ],
)
def test_an_unstamped_command_is_labelled_on_the_sensors_clock(
    bag, tmp_path, monkeypatch, where, stamp, start
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "arm.yaml").write_text(MONITOR.replace("ticks,", f"ticks, stamp: {stamp},"))
    assert inject(bag, "copy", f"{where} --signal drive --kind bias --size 1 --at 1") == 0
    assert faults(tmp_path / "copy/labels.csv") == [("drive", start, None)]


def test_a_ros1_bag_stays_one(tmp_path):
    types, kind = get_typestore(Stores.ROS1_NOETIC), "std_msgs/msg/Float32"
    writer = rosbag1.Writer(tmp_path / "in.bag")
    writer.set_compression(writer.CompressionFormat.BZ2)
    with writer:
        links = [writer.add_connection(t, kind, typestore=types, latching=1) for t in ("/a", "/b")]
        for k in range(6):
            writer.write(
                links[k % 2], (5 + k) * 10**9, types.serialize_ros1(types.types[kind](k), kind)
            )
    copy = tmp_path / "out.bag"
    assert inject(writer.path, copy, "--topic /a --field data --kind stuck --at 2") == 0
    messages, rest = read_bag(copy, "/a")
    assert [m.data for m in messages] == [0, 2, 2]
    assert rest == read_bag(writer.path, "/a")[1]
    assert b"compression=bz2" in copy.read_bytes()
    assert faults(tmp_path / "out.labels.csv") == [("data", 7, None)]


def test_a_real_split_and_compressed_bag_keeps_its_other_messages(data, tmp_path):
    source = data / "bag_formats/file_compression"
    assert (
        inject(
            source, tmp_path / "copy", "--topic /rosout --field line --kind bias --size 7 --at 0"
        )
        == 0
    )
    (old, rest), (new, copied) = (read_bag(path, "/rosout") for path in (source, tmp_path / "copy"))
    assert copied == rest
    assert [m.line for m in new] == [m.line + 7 for m in old]


def test_evaluate_finds_what_was_injected_and_earlier_faults_stay_listed(tmp_path, capsys):
    monitor = config_folder() / "vehicle.yaml"
    main(["simulate", "vehicle", "--healthy", "--duration", "40", "-o", str(tmp_path / "a")])
    options = "--signal yaw_rate --kind bias --size 2 --duration 3 --monitor"
    assert inject(tmp_path / "a", tmp_path / "b", options, monitor, "--at", 10) == 0
    assert inject(tmp_path / "b", tmp_path / "c", options, monitor, "--at", 30) == 0
    capsys.readouterr()
    assert main(["evaluate", str(monitor), str(tmp_path / "c/labels.csv"), "--json"]) == 0
    score = yaml.safe_load(capsys.readouterr().out)["overall"]
    assert (score["faults"], score["detections"], score["false_alarms"]) == (2, 2, 0)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("bias --size 0.1", [1, 2, 3.1, 4.1, 5.1]),
        ("drift --size 2", [1, 2, 3, 6, 9]),
        ("gain --size 2 --until 4", [1, 2, 6, 8, 5]),
        ("stuck", [1, 2, 3, 3, 3]),
        ("pulse --size -1", [1, 2, 2, 4, 5]),
        ("sine --size 1 --frequency 0.25", [1, 2, 3, 5, 5]),
        ("dropout --duration 2", [1, 2, math.nan, math.nan, 5]),
        ("noise --size 2 --seed 3", [1, 2, *np.random.default_rng(3).normal([3, 4, 5], 2)]),
    ],
)
def test_each_kind_of_fault_goes_into_a_column(table, tmp_path, options, expected):
    assert inject(table, tmp_path / "out.csv", f"--signal y --at 2 --kind {options}") == 0
    values = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["y"]
    np.testing.assert_allclose(values, expected, rtol=1e-12)
    assert faults(tmp_path / "out.labels.csv")[0][:2] == ("y", 12)


@pytest.mark.parametrize(
    ("encoding", "text", "old", "new"),
    [
        ("cp1252", 'time;µ;y\r\n0;"a;\r\nb";1,50\r\n# note\r\n1;"c\n""";{}\r\n', "2,50", "2,75"),
        ("utf-16-be", "\ufefftime\ty\tµ\n0\t1.5\t\n\n1\t{}\t 007", "2.5", "2.75"),
        ("utf-8", '\ufefftime, y ,z\r0, 1.0 ,x\r1, "{}",x\r', "2.500", "2.750"),
        ("utf-8", "  time   y  z\n  0.0  1.5  1\n  1.0  {}  2\n", "2.5", "2.75"),
        ("utf-8", "time;y\n0;1\n1;{}\n", "2", "2.25"),
    ],
)
def test_a_csv_copy_differs_only_in_the_faulty_cells(tmp_path, encoding, text, old, new):
    (tmp_path / "in.csv").write_bytes(text.format(old).encode(encoding))
    options = "--signal y --kind bias --size 0.25 --at 1"
    assert inject(tmp_path / "in.csv", tmp_path / "out.csv", options) == 0
    assert (tmp_path / "out.csv").read_bytes() == text.format(new).encode(encoding)


def test_rows_are_added_to_a_set_in_its_own_style(table, tmp_path):
    labels, text = tmp_path / "set.csv", b"fault;recording;start;end;note\r\nx;in.csv;10,5;;old"
    labels.write_bytes(text)
    options = "--signal y --kind pulse --size 1 --at 1 --labels"
    assert inject(table, tmp_path / "out.csv", options, labels) == 0
    assert labels.read_bytes() == text + b"\r\ny;out.csv;11,0;12,0;\r\n"
    assert inject(table, tmp_path / "out.csv", options, labels) == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in.csv -o out.csv --signal y --at 9", "falls on no sample"),
        ("in.csv -o out.csv --signal y --at 1.2 --until 1.8", "falls on no sample"),
        ("in.csv -o out.csv --signal y --at 2 --until 1", "must end after"),
        ("in.csv -o out.csv --signal time", "time column"),
        ("in.csv -o out.csv --signal y --size nan", "--size"),
        ("in.csv -o in.csv --signal y", "is the input"),
        ("in.csv -o out.csv --signal y --labels in.csv", "not a labels file"),
        ("in.csv -o out.csv --signal y --labels no/set.csv", "no folder"),
        ("run -o out --signal y", "has no topic"),
        ("run -o out --topic /arm --field tick", "Did you mean ticks"),
        ("run -o out --topic /arm --field position[toe]", "position[toe]"),
        ("run -o out --topic /arm --field ticks --size 0.1", "changes no value"),
        ("run -o run/out --topic /arm --field ticks", "in the input"),
        ("cut.mcap -o out.mcap --topic /arm --field ticks", "damaged"),
    ],
)
def test_a_refusal_leaves_nothing_behind(bag, table, tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.mcap").write_bytes(next(bag.glob("*.mcap")).read_bytes()[:-100])
    before = contents(tmp_path), sorted(tmp_path.rglob("*"))
    assert main(["inject", "--kind", "bias", "--size", "1", "--at", "1", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert (contents(tmp_path), sorted(tmp_path.rglob("*"))) == before


@pytest.mark.parametrize(("signal", "start"), [("angle", 51), ("drive", 1001)])
def test_a_label_goes_by_the_clock_of_the_model_that_checks_the_signal(tmp_path, signal, start):
    data = yaml.safe_load(MONITOR)
    arm = data.pop("model")
    motor = {key: arm[key] for key in ("type", "A", "C", "Q", "R")}
    data["models"] = {"arm": arm, "motor": motor | {"outputs": ["drive"], "rate": 5}}
    data["detectors"] = {name: {"type": "kalman_window", "model": name} for name in data["models"]}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(data))
    options = f"--signal {signal} --kind bias --size 5 --at 1 --monitor"
    assert inject(write_bag(tmp_path / "in"), tmp_path / "out", options, tmp_path / "m.yaml") == 0
    assert faults(tmp_path / "out/labels.csv") == [(signal, start, None)]


@pytest.mark.parametrize(("storage", "mode"), [("MCAP", None), ("SQLITE3", "MESSAGE")])
def test_a_frozen_topic_repeats_its_values_under_fresh_stamps(tmp_path, storage, mode):
    source, copy = write_bag(tmp_path / "run", storage, mode), tmp_path / "copy"
    assert inject(source, copy, "--topic /arm --kind stuck --at 0.5 --until 1.8") == 0
    (messages, rest), (healthy, others) = read_bag(copy, "/arm"), read_bag(source, "/arm")
    assert [m.ticks for m in messages] == [5 if 5 <= k < 18 else k for k in range(20)]
    assert [repr(m.header) for m in messages] == [repr(m.header) for m in healthy]
    assert rest == others
    assert faults(copy / "labels.csv") == [("/arm", 50.5, 51.8)]


def test_each_frame_of_a_frozen_topic_keeps_its_own_value(tmp_path):
    (source := tmp_path / "run").mkdir()
    with BagWriter(source, "run") as writer:
        for k in range(6):
            transform = {
                "header": {"stamp": {"sec": k + 1}},
                "child_frame_id": "ab"[k % 2],
                "transform": {"translation": {"x": float(k)}},
            }
            writer.write("/tf", "tf2_msgs/msg/TFMessage", k * 10**9, {"transforms": [transform]})
    assert inject(source, tmp_path / "copy", "--topic /tf --kind stuck --at 2") == 0
    frames = [message.transforms[0] for message in read_bag(tmp_path / "copy", "/tf")[0]]
    assert [each.transform.translation.x for each in frames] == [0, 1, 2, 3, 2, 3]
    assert [each.header.stamp.sec for each in frames] == [1, 2, 3, 4, 5, 6]


def test_a_silenced_topic_is_labelled_by_the_monitors_signals(bag, tmp_path):
    options = "--topic arm --kind dropout --at 1 --monitor"
    assert inject(bag, tmp_path / "copy", options, tmp_path / "arm.yaml") == 0
    assert [m.ticks for m in read_bag(tmp_path / "copy", "/arm")[0]] == list(range(10))
    assert faults(tmp_path / "copy" / "labels.csv") == [("angle", 51, None)]


def test_several_fields_of_one_message_each_get_the_fault_and_a_label(bag, tmp_path):
    options = "--topic /arm --field ticks --field volts --kind bias --size 2 --at 1"
    assert inject(bag, tmp_path / "copy", options) == 0
    messages, _ = read_bag(tmp_path / "copy", "/arm")
    assert [(m.ticks, m.volts) for m in messages[9:11]] == [(9, 0.5), (12, 2.5)]
    assert faults(tmp_path / "copy" / "labels.csv") == [("ticks", 51, None), ("volts", 51, None)]


def test_a_dropout_on_two_topics_corrects_the_count_of_each(bag, tmp_path):
    options = "--signal angle --signal drive --kind dropout --at 1.5 --monitor"
    assert inject(bag, tmp_path / "copy", options, tmp_path / "arm.yaml") == 0
    with AnyReader([tmp_path / "copy"]) as reader:
        assert [link.msgcount for link in reader.connections] == [15, 15]


@pytest.mark.parametrize("which", ["--topic /imu", "--signal /imu/x --signal /imu/y"])
def test_several_columns_are_frozen(tmp_path, which):
    header = "time,/imu/header/stamp,/imu/x,/imu/y,/imu/z,other\n"
    (tmp_path / "in.csv").write_text(header + "0,0,1,2,0,3\n1,1,4,5,0,6\n2,2,7,8,0,9\n")
    assert inject(tmp_path / "in.csv", tmp_path / "out.csv", f"{which} --kind stuck --at 1") == 0
    assert (tmp_path / "out.csv").read_text() == header + "0,0,1,2,0,3\n1,1,4,5,0,6\n2,2,4,5,0,9\n"
    assert faults(tmp_path / "out.labels.csv") == [("/imu/x", 1, None), ("/imu/y", 1, None)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--topic /arm --field ticks --field volts --kind stuck", "changes no value of volts"),
        ("--topic /drive --kind stuck", "changes no value of /drive"),
        ("--topic /arm --kind bias --size 1", "a whole topic can only be stuck"),
        ("--topic /arm --topic /drive --kind dropout", "one for each --field"),
        ("--topic /arm --field ticks --field volts --signal a --kind stuck", "one for each"),
        ("--topic /amr --kind dropout", "Did you mean /arm"),
    ],
)
def test_one_refusal_among_several_signals_leaves_nothing(bag, tmp_path, capsys, options, message):
    before = contents(tmp_path)
    assert inject(bag, tmp_path / "copy", f"{options} --at 1") == 2
    assert message in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("bits", "size", "expected"),
    [(16, 16375, [32766, 32767, -32768, -32767]), (8, -9, [254, 255, 0, 1])],
)
def test_a_counter_rolls_over_instead_of_saturating(bag, tmp_path, bits, size, expected):
    (tmp_path / "arm.yaml").write_text(MONITOR.replace("offset: 100", f"bits: {bits}"))
    options = f"--signal angle --kind bias --size={size} --at 1 --monitor"
    assert inject(bag, tmp_path / "copy", options, tmp_path / "arm.yaml") == 0
    assert [m.ticks for m in read_bag(tmp_path / "copy", "/arm")[0][16:]] == expected


def test_a_dropout_warns_only_of_signals_in_the_same_messages(bag, tmp_path, capsys):
    more = """where: {header.frame_id: a}}
  same: {topic: /arm, field: volts}
  apart: {topic: /arm, field: volts, where: {header.frame_id: b}}"""
    (tmp_path / "arm.yaml").write_text(MONITOR.replace("offset: 100}", more))
    options = "--signal angle --kind dropout --at 1 --monitor"
    assert inject(bag, tmp_path / "copy", options, tmp_path / "arm.yaml") == 0
    assert "/arm also has same\n" in capsys.readouterr().err
