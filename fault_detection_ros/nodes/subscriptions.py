"""Subscribing to a monitor's topics, with whatever type and QoS their publishers have."""

from __future__ import annotations

import difflib
import functools
import posixpath
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.nodes.clock import NodeClock
from fault_detection_ros.nodes.conversion import message_class
from fault_detection_ros.signals.fields import FieldReader, header_stamp
from fault_detection_ros.signals.lateness import Lateness
from fault_detection_ros.signals.signal import Reading

# Rides out a stall of a second at 1 kHz.
_DEPTH = 1000


def _with_info(take: Callable[[Any, Mapping[str, int]], None]) -> Callable[..., None]:
    """Return a callback that also gives `take` the middleware's times, where rclpy has them."""
    if not hasattr(Subscription, "CallbackType"):  # Humble
        return lambda message: take(message, {"source_timestamp": 0, "received_timestamp": 0})

    # rclpy reads the signature to see that the message's info is wanted. Its default executor
    # then passes two arguments, but Kilted's EventsExecutor passes them as one pair.
    @functools.wraps(take)
    def callback(*arguments: Any) -> None:
        take(*(arguments if len(arguments) == 2 else arguments[0]))

    return callback


def _alike(name: str, topics: Sequence[str]) -> list[str]:
    """Return the topics that resemble `name` in more than the namespace that they share with it."""

    def resembles(topic: str) -> bool:
        shared = len(posixpath.commonpath([name, topic]).rstrip("/")) + 1
        ends = name[shared:], topic[shared:]
        return ends[0] in ends[1] or difflib.SequenceMatcher(None, *ends).ratio() >= 0.5

    return [topic for topic in topics if resembles(topic)]


class TopicInput:
    """Turns the messages of one source into readings."""

    def __init__(self, node: Node, pipeline: Pipeline, index: int, clock: NodeClock) -> None:
        file, source = pipeline.runner.file, pipeline.sources[index]
        models = [each for each in file.models.values() if each.signals.keys() & source.signals]
        self._node = node
        self._index = index
        self.topic, names = source.name, source.signals
        self._clock = clock
        self._deliver, self._drop = pipeline.push, pipeline.drop
        self._max_delay = min(each.timing.max_delay for each in models)
        self._lateness = Lateness(self._max_delay)
        self._skipped_command: tuple[float, list[float]] | None = None
        signals = [file.signals[name] for name in names]
        self._read = FieldReader(self.topic, [signal.field or "" for signal in signals])
        self._pinned = next((s.message_type for s in signals if s.message_type), None)
        self._commands_only = all(
            name in each.commands for each in models for name in names if name in each.signals
        )
        self._subscription: Any = None
        self._terms = ("", False, False)
        self._unreadable = ""
        self._unusable = ""
        self.received = 0
        #: Why the topic may be silent.
        self.hint = ""

    @property
    def error(self) -> str:
        """Why the topic cannot be read, if that is so."""
        return self._unusable or self._unreadable

    def follow_graph(self) -> None:
        """Subscribe, or subscribe anew if the publishers have changed."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        types = sorted({publisher.topic_type for publisher in publishers})
        self.hint = "" if publishers else self._explain_absence()
        current, reliable, durable = self._terms
        wanted = self._pinned or (types[0] if types and current not in types else current)
        self._unusable = ""
        if self._pinned and types and self._pinned not in types:
            self._unusable = (
                f"{self.topic} carries {' and '.join(types)}, but the monitor file pins "
                f"{self._pinned}. Correct or remove the signal's type."
            )
        if not wanted:
            return
        offers = [p.qos_profile for p in publishers if p.topic_type == wanted]
        all_reliable = all(o.reliability == ReliabilityPolicy.RELIABLE for o in offers)
        all_durable = all(o.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers)
        # A command that was sent once, before this node came, still holds. An old reading does not.
        latched = bool(offers) and all_reliable and all_durable and self._commands_only
        incompatible = (reliable and not all_reliable) or (durable and not all_durable)
        if wanted != current or incompatible or (latched and not durable and not self.received):
            try:
                self._subscribe(wanted, reliable=bool(offers) and all_reliable, durable=latched)
            except InputError as error:
                self._unusable = f"{self.topic} cannot be read: {error}"

    def _subscribe(self, type_name: str, *, reliable: bool, durable: bool) -> None:
        kind = message_class(type_name)
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        qos = QoSProfile(
            depth=_DEPTH,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if durable else DurabilityPolicy.VOLATILE,
        )
        callback = _with_info(self._take)
        self._subscription = self._node.create_subscription(kind, self.topic, callback, qos)
        self._terms = (type_name, reliable, durable)

    def _take(self, message: Any, info: Mapping[str, int]) -> None:
        self.received += 1
        try:
            values = self._read(message)
        except InputError as error:
            self._unreadable = str(error)
            return
        self._unreadable = ""
        received = info["received_timestamp"]
        if self._lateness.is_stale(info["source_timestamp"], received, time.time_ns()):
            self._drop(self._index)
            if self._commands_only:
                self._skipped_command = time.monotonic(), values
            return
        self._skipped_command = None
        arrival = self._clock.arrival(received)
        self._deliver(Reading(self._index, header_stamp(message), arrival, values))

    def restore_command(self) -> None:
        """Deliver the last of a dropped backlog of commands if none followed, as it still holds."""
        if self._skipped_command and time.monotonic() - self._skipped_command[0] > self._max_delay:
            values, self._skipped_command = self._skipped_command[1], None
            self._deliver(Reading(self._index, None, self._clock.arrival(0), values))

    def _explain_absence(self) -> str:
        name = self._node.resolve_topic_name(self.topic)
        own = f"{self._node.get_fully_qualified_name()}/"
        topics = [other for other, _ in self._node.get_topic_names_and_types() if other != name]
        alike = _alike(name, [topic for topic in topics if not topic.startswith(own)])
        nearest = suggest(name, filter(self._node.count_publishers, alike))
        return f"nothing publishes {name}" + (f". {nearest}" if nearest.endswith("?") else "")


class Subscriptions:
    """All the topics of a monitor."""

    def __init__(self, node: Node, pipeline: Pipeline, clock: NodeClock) -> None:
        sources = range(len(pipeline.sources))
        self._topics = [TopicInput(node, pipeline, index, clock) for index in sources]
        self.tick(thoroughly=True)

    @property
    def received(self) -> int:
        """The number of messages so far."""
        return sum(topic.received for topic in self._topics)

    @property
    def errors(self) -> dict[str, str]:
        """By topic, why it cannot be read."""
        return {topic.topic: topic.error for topic in self._topics if topic.error}

    @property
    def hints(self) -> dict[str, str]:
        """By topic, why it may be silent."""
        return {topic.topic: topic.hint for topic in self._topics if topic.hint}

    def tick(self, *, thoroughly: bool) -> None:
        """Look for publishers: of every topic, or only of those with no message yet."""
        for topic in self._topics:
            topic.restore_command()
            if thoroughly or not topic.received:
                topic.follow_graph()
