"""One topic is not one stream. Each bag is read both by layout and a message at a time."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fault_detection_ros.cli.main import main
from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags import topic_reader
from fault_detection_ros.recordings.bags.writer import BagWriter
from fault_detection_ros.recordings.opening import open_recording
from fault_detection_ros.signals.signal import Signal, topic_sources

SECOND = 10**9
START, STEP = 1_700_000_000 * SECOND, SECOND // 20
IMU, JOINTS, TF = "sensor_msgs/msg/Imu", "sensor_msgs/msg/JointState", "tf2_msgs/msg/TFMessage"


def header(time, frame=""):
    return {"stamp": {"sec": time // SECOND, "nanosec": time % SECOND}, "frame_id": frame}


@pytest.fixture(params=["by layout", "singly"])
def read(request, tmp_path, monkeypatch):
    """Stores messages `STEP` apart. Returns the stamps and values by source, and the warnings."""
    if request.param == "singly":
        monkeypatch.setattr(topic_reader, "_FEWEST_ALIKE", math.inf)

    def run(kind, messages, *fields, **keys):
        with BagWriter(tmp_path, "run") as bag:
            for k, message in enumerate(messages):
                bag.write("/t", kind, START + k * STEP, message)
        with open_recording(tmp_path) as recording:
            sources, readings = recording.read({f: Signal("/t", f, **keys) for f in fields})
            streams = {source.name: [] for source in sources}
            for source, stamp, _, values in readings:
                streams[sources[source].name].append((stamp, *values))
            return streams, " ".join(recording.warnings)

    return run


def two_publishers():
    for k in range(60):
        yield {"header": header(k), "name": ["left", "right"], "velocity": [k, -k]}
        if k % 3 == 2:
            yield {"header": header(SECOND + k), "name": ["arm"], "velocity": [7]}


def transforms():
    def one(frame, time, x):
        moved = {"translation": {"x": x}}
        return {"header": header(time), "child_frame_id": frame, "transform": moved}

    for k in range(20):
        yield {"transforms": [one("odom", SECOND + k, 1), one("/base", k, 2)]}
        yield {"transforms": [one("laser", 5, 3)]}
        yield {"transforms": []}


def imus(*frames):
    return [{"header": header(k, f), "angular_velocity": {"z": k}} for k, f in enumerate(frames)]


def test_each_publisher_of_joints_is_a_source(read):
    fields = "velocity[arm]", "velocity[left]", "velocity[right]"
    streams, warnings = read(JOINTS, two_publishers(), *fields)
    assert streams == {
        "/t (left, right)": [(k, k, -k) for k in range(60)],
        "/t (arm)": [(SECOND + k, 7) for k in range(2, 60, 3)],
    }
    assert not warnings


def test_the_joints_of_one_publisher_stay_one_source(read):
    assert list(read(JOINTS, two_publishers(), "velocity[left]", "velocity[right]")[0]) == ["/t"]


def test_a_transform_goes_by_its_child_frame_and_has_its_own_stamp(read):
    fields = (f"transforms[{frame}].transform.translation.x" for frame in ("/odom", "base"))
    assert read(TF, transforms(), *fields) == (
        {
            "/t (odom)": [(SECOND + k, 1) for k in range(20)],
            "/t (base)": [(k, 2) for k in range(20)],
        },
        "",
    )


def test_where_chooses_by_text(read):
    where = {"header.frame_id": "rear"}
    found = read(IMU, imus(*["front", "/rear"] * 20), "angular_velocity.z", where=where)
    assert found == ({"/t (header.frame_id: rear)": [(k, k) for k in range(1, 40, 2)]}, "")


def test_where_chooses_by_numbers_as_they_are_stored(read):
    messages = [{"radiation_type": k % 2, "max_range": k % 3 / 10, "range": k} for k in range(24)]
    where = {"radiation_type": True, "max_range": 0.1}
    (stream,) = read("sensor_msgs/msg/Range", messages, "range", where=where)[0].values()
    assert [value for _, value in stream] == [1, 7, 13, 19]


@pytest.mark.parametrize(
    ("where", "complaint"),
    [
        ({"header.frame_id": "back"}, r"header.frame_id 'back' \(seen: 'front', 'rear'\)"),
        ({"angular_velocity.x": 2}, r"angular_velocity.x 2 \(seen: 0\)"),
        ({"header.frame": "rear"}, "no text or number header.frame.*Did you mean header.frame_id"),
        ({"a b": 1}, "where: 'a b' is not a path"),
    ],
)
def test_a_where_that_cannot_match_is_refused(read, where, complaint):
    with pytest.raises(InputError, match=complaint):
        read(IMU, imus(*["front", "rear"] * 20), "angular_velocity.z", where=where)


@pytest.mark.parametrize(
    ("kind", "messages", "field", "mend"),
    [
        (JOINTS, list(two_publishers()), "velocity[0]", "field: velocity[left]"),
        (JOINTS, list(two_publishers()), "velocity[1]", "field: velocity[right]"),
        (TF, list(transforms()), "transforms[0].transform.rotation.w", "transforms[odom].tra"),
        (IMU, imus(*["a", "b"] * 20), "angular_velocity.z", "where: {header.frame_id: b}"),
    ],
)
def test_mixing_streams_draws_a_warning_that_names_the_mend(read, kind, messages, field, mend):
    assert mend in read(kind, messages, field)[1]


def test_a_frame_that_is_renamed_once_is_no_mixture(read):
    assert not read(IMU, imus(*["a"] * 20, *["b"] * 20), "angular_velocity.z")[1]


def test_the_angles_of_a_quaternion_are_scipys_at_any_sign_and_length(read):
    rng = np.random.default_rng(0)
    angles = rng.uniform(-1, 1, (30, 3)) * [3.1, 1.5, 3.1]
    parts = Rotation.from_euler("xyz", angles).as_quat() * rng.choice([-2, -1, 1], (30, 1))
    messages = [{"orientation": dict(zip("xyzw", q, strict=True))} for q in [*parts, [0] * 4]]
    messages.append({"orientation": {"w": 1}, "orientation_covariance": [-1] + [0] * 8})
    streams, _ = read(IMU, messages, *(f"orientation.{a}" for a in ("roll", "pitch", "yaw")))
    expected = [*angles, [math.nan] * 3, [math.nan] * 3]
    np.testing.assert_allclose(np.array(streams["/t"])[:, 1:], expected, atol=1e-12)


def test_a_bare_quaternion_is_unwrapped_though_its_path_does_not_show_it(read):
    messages = [{"z": math.sin(k / 2), "w": math.cos(k / 2)} for k in range(30)]
    streams, _ = read("geometry_msgs/msg/Quaternion", messages, "yaw")
    assert [yaw for _, yaw in streams["/t"]] == pytest.approx(range(30))


def test_an_angle_of_a_quaternion_needs_no_wrap():
    assert Signal("/t", "pose.orientation.yaw", scale=-180 / math.pi).turn == pytest.approx(360)
    assert Signal("/t", "orientation.yaw", wrap=360).turn == 360
    assert Signal("/t", "yaw").turn == 0


def test_inject_refuses_an_angle_of_a_quaternion(tmp_path, capsys):
    (tmp_path / "run").mkdir()
    with BagWriter(tmp_path / "run", "run") as bag:
        for k in range(5):
            bag.write("/t", IMU, START + k * SECOND, {"orientation": {"w": 1}})
    arguments = ["--topic", "/t", "--field", "orientation.yaw", "--at", "1"]
    arguments += ["--kind", "bias", "--size", "1"]
    assert main(["inject", str(tmp_path / "run"), "-o", str(tmp_path / "out"), *arguments]) == 2
    assert "computed from a quaternion" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_position_without_a_fix_is_missing(read):
    statuses = [0, -1, 2, -2] * 20
    messages = [{"status": {"status": status}, "altitude": 5} for status in statuses]
    streams, warnings = read("sensor_msgs/msg/NavSatFix", messages, "altitude", "status.status")
    expected = [(0, math.nan if status == -1 else 5, status) for status in statuses]
    np.testing.assert_array_equal(streams["/t"], expected)
    assert "/t had no fix in 20 messages" in warnings


@pytest.mark.parametrize(
    ("stamp", "believed"),
    [
        (lambda time: (time // SECOND, time % 2**32), True),
        (lambda time: (time // (3 * SECOND) * 3, time % (3 * SECOND)), True),
        (lambda time: (time // SECOND, (time - START) % 2**32), False),
    ],
    ids=["the whole time", "no carry", "the time since boot"],
)
def test_stamps_whose_nanosec_overflows_are_repaired_from_the_first(read, stamp, believed):
    times = range(START, START + 6 * SECOND, STEP)
    stamps = (dict(zip(("sec", "nanosec"), stamp(time), strict=True)) for time in times)
    streams, warnings = read(IMU, [{"header": {"stamp": s}} for s in stamps], "orientation.x")
    assert [time for time, _ in streams["/t"]] == [time if believed else None for time in times]
    assert "/t has stamps with a second or more in nanosec" in warnings


def test_signals_with_different_offsets_are_different_sources():
    sources = topic_sources({"a": Signal("/t", "x"), "b": Signal("/t", "y", time_offset=-0.3)})
    assert [(s.signals, s.time_offset) for s in sources] == [(("a",), 0), (("b",), -0.3)]
