"""Writing a rosbag2 bag of standard messages, with no ROS installed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

import yaml

from fault_detection_ros.errors import InputError
from fault_detection_ros.recordings.bags.libraries import bag_libraries
from fault_detection_ros.yaml_file import definitions_folder

# Humble's version. Later distributions read it, while Humble cannot read theirs.
_METADATA_VERSION = 5
# That version gives QoS policies by their numbers in rmw, and needs every key.
_KEEP_LAST = _RELIABLE = _AUTOMATIC = _TRANSIENT_LOCAL = 1
_VOLATILE = 2
_INFINITE = {"sec": 9223372036, "nsec": 854775807}


class BagWriter:
    """Writes `metadata.yaml` and `NAME_0.mcap` into an existing empty folder.

    Nothing of the wall clock or the machine goes in, so the same messages give the same bytes.
    """

    def __init__(self, folder: Path, name: str) -> None:
        with bag_libraries():
            from rosbags.typesys import Stores, get_types_from_msg, get_typestore

            from fault_detection_ros.recordings.bags.message_builder import MessageBuilder

        self._types = get_typestore(Stores.LATEST)
        for path in sorted(definitions_folder().glob("*.msg")):
            text, type_name = (
                path.read_text(encoding="utf-8"),
                f"fault_detection_ros/msg/{path.stem}",
            )
            self._types.register(get_types_from_msg(text, type_name))
        self._build = MessageBuilder(self._types)
        self._path = folder / f"{name}_0.mcap"
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._offers: dict[str, str] = {}
        self._counts: Counter[int] = Counter()
        self._first = self._last = 0

    def __enter__(self) -> BagWriter:
        with bag_libraries():
            from mcap.writer import CompressionType, Writer

        self._file = self._path.open("xb")
        self._writer = Writer(self._file, compression=CompressionType.NONE)
        self._writer.start(profile="ros2", library="fault_detection_ros")
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._file:
            if error is None:
                self._writer.finish()  # type: ignore[no-untyped-call]
                text = yaml.safe_dump(self._metadata(), sort_keys=False)
                self._path.with_name("metadata.yaml").write_text(text, encoding="utf-8")

    def offer(self, topic: str, depth: int, *, transient_local: bool = False) -> None:
        """Have a topic played reliably with this QoS. Call it before the topic's first message."""
        profile = {
            "history": _KEEP_LAST,
            "depth": depth,
            "reliability": _RELIABLE,
            "durability": _TRANSIENT_LOCAL if transient_local else _VOLATILE,
            "deadline": dict(_INFINITE),
            "lifespan": dict(_INFINITE),
            "liveliness": _AUTOMATIC,
            "liveliness_lease_duration": dict(_INFINITE),
            "avoid_ros_namespace_conventions": False,
        }
        self._offers[topic] = yaml.safe_dump([profile], sort_keys=False)

    def write(self, topic: str, message_type: str, time: int, fields: Mapping[str, Any]) -> None:
        """Add a message that arrived at `time`, in nanoseconds.

        `fields` nests as the message does, and whatever it leaves out has its default.
        """
        if not 0 <= time < 2**63:
            raise InputError(f"a bag cannot hold the time {time / 1e9:g} s. Start at 0 or later.")
        data = self._types.serialize_cdr(self._build(message_type, fields), message_type)
        channel = self._channel(topic, message_type)
        self._writer.add_message(channel, log_time=time, data=bytes(data), publish_time=time)
        self._first = min(self._first, time) if self._counts else time
        self._last = max(self._last, time)
        self._counts[channel] += 1

    def _channel(self, topic: str, message_type: str) -> int:
        if message_type not in self._schemas:
            definition, _ = self._types.generate_msgdef(message_type, ros_version=2)
            self._schemas[message_type] = self._writer.register_schema(
                message_type, "ros2msg", definition.encode()
            )
        if (topic, message_type) not in self._channels:
            qos = {"offered_qos_profiles": self._offers.get(topic, "")}
            self._channels[topic, message_type] = self._writer.register_channel(
                topic, "cdr", self._schemas[message_type], qos
            )
        return self._channels[topic, message_type]

    def _extent(self) -> dict[str, Any]:
        return {
            "starting_time": {"nanoseconds_since_epoch": int(self._first)},
            "duration": {"nanoseconds": int(self._last - self._first)},
            "message_count": self._counts.total(),
        }

    def _metadata(self) -> dict[str, Any]:
        topics = [
            {
                "topic_metadata": {
                    "name": topic,
                    "type": message_type,
                    "serialization_format": "cdr",
                    "offered_qos_profiles": self._offers.get(topic, ""),
                },
                "message_count": self._counts[channel],
            }
            for (topic, message_type), channel in self._channels.items()
        ]
        return {
            "rosbag2_bagfile_information": {
                "version": _METADATA_VERSION,
                "storage_identifier": "mcap",
                **self._extent(),
                "topics_with_message_count": topics,
                "compression_format": "",
                "compression_mode": "",
                "relative_file_paths": [self._path.name],
                "files": [{"path": self._path.name, **self._extent()}],
            }
        }
