"""Subscribing to a monitor's topics, with whatever type and QoS their publishers have."""

from __future__ import annotations

import difflib
import functools
import posixpath
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.nodes.clock import NodeClock
from fault_detection_ros.nodes.conversion import message_class
from fault_detection_ros.signals.lateness import Lateness
from fault_detection_ros.signals.signal import Reading, split_source
from fault_detection_ros.signals.stream_reader import StreamReader

# Rides out a stall of a second at 1 kHz.
_DEPTH = 1000
# Readings that are kept until it is known which joints come together.
_EARLIER_KEPT = 10_000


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


class _Streams:
    """A reader for each source of a pipeline. Sources split as messages show their publishers."""

    def __init__(self, pipeline: Pipeline, on_split: Callable[[], None]) -> None:
        self.pipeline, self._on_split = pipeline, on_split
        self.readers = [self._reader(index) for index in range(len(pipeline.sources))]
        self._earlier: deque[Reading] | None = deque(maxlen=_EARLIER_KEPT)
        self._latest: dict[int, Reading] = {}

    def split(self, index: int, message: Any, arrival: int) -> int | None:
        """Split a source if a message has only some of its joints. Return the others' index."""
        present, pipeline = self.readers[index].present(message), self.pipeline
        if all(present) or not any(present):
            return None
        parts = split_source(pipeline.sources[index], pipeline.runner.file.signals, present)
        pipeline.split(index, *parts, self._earlier or ())
        self.readers[index] = self._reader(index)
        self.readers.append(self._reader(-1))
        self._on_split()
        if pipeline.runner.samples:
            self._repeat_commands(arrival)
        return len(self.readers) - 1

    def read(self, index: int, message: Any, arrival: int) -> tuple[int | None, list[float]] | None:
        reader = self.readers[index]
        remedy = reader.stamps.remedy
        found = reader(message, arrival)
        if reader.stamps.remedy is not remedy and reader.received > 1:
            self.pipeline.restart(index)
            self._repeat_commands(arrival)
        return found

    def deliver(self, reading: Reading) -> None:
        if self._earlier is not None:
            self._earlier.append(reading)
            if not any(reader.may_split for reader in self.readers):
                self._earlier = None
        self._latest[reading.source] = reading
        self.pipeline.push(reading)

    def _repeat_commands(self, arrival: int) -> None:
        """Give a model that starts afresh the commands that still hold, as none may follow."""
        file = self.pipeline.runner.file
        commands = {name for model in file.models.values() for name in model.inputs}
        commands -= {name for model in file.models.values() for name in model.outputs}
        for index, reading in self._latest.items():
            names = self.pipeline.sources[index].signals
            if all(name in commands and file.signals[name].timeout is None for name in names):
                self.pipeline.push(reading._replace(stamp=None, arrival=arrival))

    def _reader(self, index: int) -> StreamReader:
        source, signals = self.pipeline.sources[index], self.pipeline.runner.file.signals
        return StreamReader(source.topic, [signals[name] for name in source.signals])


class TopicInput:
    """Turns the messages of one topic into the readings of its sources."""

    def __init__(self, node: Node, topic: str, streams: _Streams, clock: NodeClock) -> None:
        file, sources = streams.pipeline.runner.file, streams.pipeline.sources
        self.topic = topic
        self.indices = [index for index, source in enumerate(sources) if source.topic == topic]
        names = [name for index in self.indices for name in sources[index].signals]
        models = [each for each in file.models.values() if each.signals.keys() & names]
        self._node = node
        self._streams = streams
        self._clock = clock
        self._max_delay = min(each.timing.max_delay for each in models)
        self._lateness = Lateness(self._max_delay)
        self._skipped_commands: dict[int, tuple[float, list[float]]] = {}
        signals = [file.signals[name] for name in names]
        self._pinned = next((s.message_type for s in signals if s.message_type), None)
        self._sensors = {
            name for each in models for name in each.signals if name not in each.inputs
        }
        self._commands_only = self._sensors.isdisjoint(names)
        self._subscription: Any = None
        self._terms = ("", False, False)
        self._unreadable: dict[int, str] = {}
        self._unusable = ""
        self.received = 0
        self._hint = ""

    def error(self, index: int) -> str:
        """Return why a source cannot be read, if that is so."""
        return self._unusable or self._unreadable.get(index, "")

    def hint(self, index: int) -> str:
        """Return why a source may be silent."""
        reader = self._streams.readers[index]
        passed_over = self.received and not reader.received
        return self._hint or (reader.explain_silence() if passed_over else "")

    def follow_graph(self) -> None:
        """Subscribe, or subscribe anew if the publishers have changed."""
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        types = sorted({publisher.topic_type for publisher in publishers})
        self._hint = "" if publishers else self._explain_absence()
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
        streams, received = self._streams, info["received_timestamp"]
        stale = self._lateness.is_stale(info["source_timestamp"], received, time.time_ns())
        arrival = self._clock.arrival(received)
        for index in self.indices:
            try:
                if streams.readers[index].may_split and (
                    rest := streams.split(index, message, arrival)
                ):
                    self.indices.append(rest)
                found = streams.read(index, message, arrival)
            except InputError as error:
                self._unreadable[index] = str(error)
                continue
            self._unreadable.pop(index, None)
            if found is None:
                continue
            stamp, values = found
            if not stale:
                self._skipped_commands.pop(index, None)
                streams.deliver(Reading(index, stamp, arrival, values))
                continue
            streams.pipeline.drop(index)
            if self._sensors.isdisjoint(streams.pipeline.sources[index].signals):
                self._skipped_commands[index] = time.monotonic(), values

    def restore_commands(self) -> None:
        """Deliver the last of a dropped backlog of commands if none followed, as it still holds."""
        for index, (skipped, values) in list(self._skipped_commands.items()):
            if time.monotonic() - skipped > self._max_delay:
                del self._skipped_commands[index]
                self._streams.deliver(Reading(index, None, self._clock.arrival(0), values))

    def _explain_absence(self) -> str:
        name = self._node.resolve_topic_name(self.topic)
        own = f"{self._node.get_fully_qualified_name()}/"
        topics = [other for other, _ in self._node.get_topic_names_and_types() if other != name]
        alike = _alike(name, [topic for topic in topics if not topic.startswith(own)])
        nearest = suggest(name, filter(self._node.count_publishers, alike))
        return f"nothing publishes {name}" + (f". {nearest}" if nearest.endswith("?") else "")


class Subscriptions:
    """All the topics of a monitor."""

    def __init__(
        self, node: Node, pipeline: Pipeline, clock: NodeClock, on_split: Callable[[], None]
    ) -> None:
        """`on_split` is called when the pipeline's sources have changed."""
        self._streams = _Streams(pipeline, on_split)
        topics = dict.fromkeys(source.topic for source in pipeline.sources)
        self._topics = [TopicInput(node, topic, self._streams, clock) for topic in topics]
        self.tick(thoroughly=True)

    @property
    def received(self) -> int:
        """The number of messages so far."""
        return sum(topic.received for topic in self._topics)

    @property
    def errors(self) -> dict[str, str]:
        """By source, why it cannot be read."""
        return self._by_source(TopicInput.error)

    @property
    def hints(self) -> dict[str, str]:
        """By source, why it may be silent."""
        return self._by_source(TopicInput.hint)

    @property
    def warnings(self) -> list[str]:
        """A sentence for each kind of flaw in the messages so far."""
        readers = self._streams.readers
        return list(dict.fromkeys(text for reader in readers for text in reader.warnings()))

    @property
    def problems(self) -> list[str]:
        """The flaws that spoil the readings now."""
        found = [text for reader in self._streams.readers for text in reader.mixtures()]
        found += (f"{each.topic} has no fix" for each in self._streams.readers if each.lacks_fix)
        return list(dict.fromkeys(found))

    def _by_source(self, tell: Callable[[TopicInput, int], str]) -> dict[str, str]:
        sources = self._streams.pipeline.sources
        texts = ((sources[i].name, tell(topic, i)) for topic in self._topics for i in topic.indices)
        return {name: text for name, text in texts if text}

    def tick(self, *, thoroughly: bool) -> None:
        """Look for publishers: of every topic, or only of those with no message yet."""
        for topic in self._topics:
            topic.restore_commands()
            if thoroughly or not topic.received:
                topic.follow_graph()
