"""Long recordings of the simulated car, written quickly, for the speed benchmarks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import yaml
from mcap.writer import CompressionType, Writer
from rosbags.typesys import Stores, get_typestore

from fault_detection_ros.arrays import Array, Vector
from fault_detection_ros.filters.settled import iterate
from fault_detection_ros.plants.vehicle import paper_model
from fault_detection_ros.recordings.bags.cdr_layout import CdrLayout
from fault_detection_ros.recordings.bags.message_builder import MessageBuilder

CONFIG = Path(__file__).parent.parent / "config"
IMU, FLOAT = "sensor_msgs/msg/Imu", "std_msgs/msg/Float64"
TYPES = get_typestore(Stores.LATEST)
PERIOD, EPOCH = 10**8, 1_700_000_000 * 10**9


def drive(length: int, bias: float = 0.0) -> dict[str, Vector]:
    """Return the signals of config/vehicle.yaml. `bias` is on the gyro in the second half."""
    A, B, C, D, Q, R = paper_model().nominal
    random, k = np.random.default_rng(0), np.arange(length)
    u = 0.02 * np.sin(0.1 * k)[:, None]
    w, v = (random.multivariate_normal([0, 0], noise, length) for noise in (Q, R))
    y = iterate(A, u @ B.T + w, np.zeros(2))[:-1] @ C.T + u @ D.T + v
    yaw_rate = y[:, 1] + bias * (k >= length // 2)
    return {"steering": u[:, 0], "lateral_accel": y[:, 0], "yaw_rate": yaw_rate}


def write_monitor(path: Path, *, imu_only: bool, rate: float | None = None) -> Path:
    """Write config/vehicle.yaml, perhaps with the steering in a spare field of the `Imu`.

    With a `rate` the matrices stay as they are, so the same samples merely come faster.
    """
    content = yaml.safe_load((CONFIG / "vehicle.yaml").read_text())
    # At the file's own setting, a million healthy samples would raise about one alarm.
    content["detectors"]["bias"]["false_alarm_probability"] = 1e-9
    if imu_only:
        content["signals"]["steering"] = {"topic": "imu", "field": "angular_velocity.x"}
    if rate:
        names = {key: content["model"][key] for key in ("inputs", "outputs")}
        matrices = {key: value.tolist() for key, value in paper_model().nominal._asdict().items()}
        content |= {"rate": rate, "model": {"type": "linear", **names, **matrices}}
    path.write_text(yaml.safe_dump(content))
    return path


def imu_messages(signals: dict[str, Vector], stamps: Array) -> Array:
    """Return a row of bytes for each sample."""
    table, places = _blank(IMU, {"header": {"frame_id": "imu_link"}}, len(stamps))
    seconds, nanoseconds = np.divmod(stamps, 10**9)
    _put(table, places.header.stamp.sec, seconds.astype("<i4"))
    _put(table, places.header.stamp.nanosec, nanoseconds.astype("<u4"))
    _put(table, places.angular_velocity.x, signals["steering"])
    _put(table, places.angular_velocity.z, signals["yaw_rate"])
    _put(table, places.linear_acceleration.y, signals["lateral_accel"])
    return table


def write_bag(
    path: Path, signals: dict[str, Vector], *, imu_only: bool, lateness: float = 0.02
) -> Path:
    """Write a bare mcap file. Each message arrives up to `lateness` periods after its stamp."""
    length, random = len(signals["steering"]), np.random.default_rng(1)
    stamps = EPOCH + PERIOD * np.arange(length) + random.integers(PERIOD // 100, size=length)
    topics = [("/imu", IMU, imu_messages(signals, stamps))]
    if not imu_only:
        table, places = _blank(FLOAT, {}, length)
        _put(table, places.data, signals["steering"])
        topics.insert(0, ("/steering", FLOAT, table))
    arrivals = stamps + random.integers(round(lateness * PERIOD), size=length)
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE)
        writer.start(profile="ros2")
        channels = []
        for topic, kind, table in topics:
            definition = TYPES.generate_msgdef(kind, ros_version=2)[0].encode()
            schema = writer.register_schema(kind, "ros2msg", definition)
            qos = {"offered_qos_profiles": ""}
            channels.append((writer.register_channel(topic, "cdr", schema, qos), table))
        for k, arrival in enumerate(arrivals.tolist()):
            for channel, table in channels:
                writer.add_message(channel, arrival, table[k].tobytes(), arrival)
        writer.finish()
    return path


def _blank(kind: str, fields: dict[str, Any], rows: int) -> tuple[Array, Any]:
    message = MessageBuilder(TYPES)(kind, fields)
    data = bytes(TYPES.serialize_cdr(message, kind, little_endian=True))
    places = CdrLayout(data, message, TYPES.fielddefs).places
    return np.tile(np.frombuffer(data, np.uint8), (rows, 1)), places


def _put(table: Array, place: int, numbers: Array) -> None:
    columns = np.ascontiguousarray(numbers)[:, None].view(np.uint8)
    table[:, place : place + columns.shape[1]] = columns
