"""Messages as Fast DDS serialises them: with unused bytes at the end, and with wide strings."""

import itertools
import struct

import pytest
from mcap.reader import make_reader
from mcap.writer import Writer

from fault_detection_ros.cli.main import main
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal

WIDE_MSG = """wstring GREETING="hi"
uint8 flag
wstring label "x"
float64 speed
wstring<=5 short_one
wstring[] name
wstring[2] pair
float64[] position
int16 last
"""
WIDE_IDL = """module probe { module msg {
typedef wstring wstring__2[2];
struct Wide { uint8 flag; @default (value="x") wstring label; double speed; wstring<5> short_one;
sequence<wstring> name; wstring__2 pair; sequence<double> position; int16 last; };
}; };
"""
GAPS_MSG = "float64[] a\nint32 b\nint64[] c\nuint8 d\nuint64[<=3] e\nfloat64[] f\nfloat32 g\n"
# From serialize_message of rclpy 9.1.2, with those two types compiled.
# flag=1, label="é😀", speed=1.5, short_one="ab", name=["hip", "knä"], pair=["", "z"],
# position=[2, 3], last=-7
WIDE = bytes.fromhex(
    "00010000 01560000 03000000 e9000000 3dd80000 00de0000 7c017c03 00000000 0000f83f 02000000"
    "61000000 62000000 02000000 03000000 68000000 69000000 70000000 03000000 6b000000 6e000000"
    "e4000000 00000000 01000000 7a000000 02000000 00000000 00000040 00000000 00000840 f9ff0000"
    "a6010000 ab010000 00000000 00007d06 7c027c06 7a17"
)
# c=[1], g=1
GAPS = bytes.fromhex(
    "00010000 00000000 00000000 01000000 5f747970 01000000 00000000 00666173 00000000 00000000"
    "0000803f a17f0000"
)
# Few messages are decoded one at a time, and many by their layout.
FEW_AND_MANY = pytest.mark.parametrize("number", [3, 40])


def write(path, kind, messages, definition="", encoding="ros2msg"):
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start("ros2")
        schema = writer.register_schema(kind, encoding, definition.encode())
        channel = writer.register_channel("/a", "cdr", schema)
        for k, data in enumerate(messages):
            writer.add_message(channel, k * 10**8, data, k * 10**8)
        writer.finish()
    return path


def read(path, *fields, msg_paths=()):
    signals = {field: Signal(topic="/a", field=field) for field in fields}
    with open_recording(path, msg_paths=msg_paths) as recording:
        values = [list(reading.values) for reading in recording.read(signals)[1]]
        assert recording.complete
        return values


def add_one(source, field):
    """Return the messages of a copy in which a field is one larger."""
    copy = source.with_name("copy.mcap")
    options = ["--topic", "/a", "--field", field, "--kind", "bias", "--size", "1", "--at", "0"]
    assert main(["inject", str(source), "-o", str(copy), *options]) == 0
    with copy.open("rb") as file:
        return [message.data for *_, message in make_reader(file).iter_messages()]


@FEW_AND_MANY
@pytest.mark.parametrize("filled", ["position", "velocity", "effort"])
def test_joint_states_of_rclpy_with_empty_arrays_are_read_and_patched(tmp_path, filled, number):
    ros = pytest.importorskip("rclpy.serialization")
    from sensor_msgs.msg import JointState

    names = [["hip"], ["hip", "knee"], ["hip", "a_longer_name"]]
    states = [
        JointState(name=name, **{filled: [float(k)] * len(name)})
        for name, k in itertools.product(names, range(number))
    ]
    data = [ros.serialize_message(state) for state in states]
    bag, field = write(tmp_path / "a.mcap", "sensor_msgs/msg/JointState", data), f"{filled}[hip]"
    assert read(bag, field) == [[k] for k in range(number)] * 3
    with open_recording(bag) as recording:
        assert field in recording.summarise().topics[0].fields
        assert not recording.warnings
    for state in states:
        getattr(state, filled)[0] += 1
    assert [ros.deserialize_message(each, JointState) for each in add_one(bag, field)] == states


def test_empty_arrays_in_nested_messages_of_rclpy_are_read(tmp_path):
    ros = pytest.importorskip("rclpy.serialization")
    from sensor_msgs.msg import MultiDOFJointState
    from std_msgs.msg import Float64MultiArray, Int64MultiArray, MultiArrayDimension

    for kind in (Float64MultiArray, Int64MultiArray):
        messages = [kind() for _ in range(12)]
        for k, message in enumerate(messages):
            message.layout.dim = [MultiArrayDimension(label="é" * k)] * (k % 3)
            message.layout.data_offset = k
        data = map(ros.serialize_message, messages)
        bag = write(tmp_path / "a.mcap", f"std_msgs/msg/{kind.__name__}", data)
        assert read(bag, "layout.data_offset") == [[k] for k in range(12)]
    data = [ros.serialize_message(MultiDOFJointState(joint_names=["a" * k])) for k in range(8)]
    bag = write(tmp_path / "a.mcap", "sensor_msgs/msg/MultiDOFJointState", data)
    assert read(bag, "header.stamp.sec") == [[0]] * 8


@FEW_AND_MANY
def test_a_field_after_empty_arrays_is_read(tmp_path, number):
    bag = write(tmp_path / "a.mcap", "probe/msg/Gaps", [GAPS] * number, GAPS_MSG)
    assert read(bag, "c[0]", "g") == [[1, 1]] * number


@pytest.mark.parametrize(
    ("definition", "data"),
    [
        (GAPS_MSG.replace("float32 g", ""), GAPS + bytes(4)),
        (GAPS_MSG.replace("float64[] f", "float32[] f").replace("uint64", "uint8"), GAPS),
        (GAPS_MSG, GAPS + bytes(4)),
        ("int32 b", b"\0\1\0\0" + bytes(8)),
        ("int32 b\nfloat64[] aligned\n", b"\0\1\0\0" + bytes(12)),
        ("int32 b\nwstring not_text", b"\0\1\0\0" + struct.pack("<iIf", 0, 1, 1.5)),
    ],
)
def test_bytes_that_the_definition_does_not_explain_are_refused(tmp_path, definition, data):
    with pytest.raises(InputError, match="none fits"):
        read(write(tmp_path / "a.mcap", "probe/msg/Gaps", [data], definition), "b")


@FEW_AND_MANY
@pytest.mark.parametrize("source", ["msg", "idl", "file"])
@pytest.mark.parametrize("data", [WIDE, WIDE[:120]], ids=["serialize_message", "on the wire"])
def test_fields_after_wide_strings_are_read(tmp_path, source, data, number):
    (tmp_path / "Wide.msg").write_text(WIDE_MSG)
    text = {"msg": WIDE_MSG, "idl": WIDE_IDL, "file": ""}[source]
    bag = write(tmp_path / "a.mcap", "probe/msg/Wide", [data] * number, text, f"ros2{source}")
    paths = [tmp_path] if source == "file" else []
    assert read(bag, "speed", "position[knä]", "last", msg_paths=paths) == [[1.5, 3, -7]] * number


def test_wide_strings_are_text_to_inspect_and_stay_as_they_are_in_a_copy(tmp_path):
    bag = write(tmp_path / "a.mcap", "probe/msg/Wide", [WIDE] * 2, WIDE_MSG)
    with open_recording(bag) as recording:
        fields = recording.summarise().topics[0].fields
    assert fields == ("flag", "speed", "position[hip]", "position[knä]", "last")
    assert add_one(bag, "last") == [WIDE.replace(b"\xf9\xff", b"\xfa\xff")] * 2


def test_a_huge_msg_file_is_refused(tmp_path):
    (tmp_path / "Gaps.msg").write_text(GAPS_MSG + "#" * 10**6)
    with pytest.raises(InputError, match=r"Gaps\.msg .* over 1 MB"):
        read(write(tmp_path / "a.mcap", "probe/msg/Gaps", [GAPS]), "b", msg_paths=[tmp_path])
