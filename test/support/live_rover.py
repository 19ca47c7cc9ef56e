"""Publishing the rover's messages to a node in another process."""

import time

from rclpy.serialization import serialize_message

from fault_detection_ros.nodes.conversion import build_message
from support.contract import FAMILIES
from support.graph import KEPT, Pacer
from support.live import seconds
from support.rover import SECOND, assert_only_the_fault_is_found


class LiveRover:
    """The topics of the rover, and what a node that watches them has said."""

    def __init__(self, graph, examples):
        self.graph = graph
        self._events = graph.collect(
            "fault_detection/events", "fault_detection_ros/msg/FaultEvent", KEPT
        )
        self._known = 0
        types = {message.topic: message.type for message in examples}
        self._publishers = {
            topic: graph.publisher(topic, name, 1000).publisher for topic, name in types.items()
        }
        graph.until(
            lambda: (
                graph.history("inputs") and graph.node.count_publishers("fault_detection/events")
            )
        )
        self._pacer = Pacer(graph)

    def play(self, messages, speed=2, *, before=lambda message: None, patient=True):
        """Publish in order. After a delay it does not hurry, so no gap is shorter than planned.

        If `patient`, it waits for a node that a busy machine has slowed, so nothing is dropped.
        """
        planned = [(m, serialize_message(build_message(m.type, m.fields))) for m in messages]
        last, sent = messages[0].arrival, time.monotonic()
        for message, data in planned:
            due = sent + (message.arrival - last) / SECOND / speed
            if due - time.monotonic() > 0.002:
                self.graph.spin(0.0005)
                if patient and message.k % 8 == 0:
                    self._pacer.keep_in_step()
            time.sleep(max(0, due - time.monotonic()))
            last, sent = message.arrival, time.monotonic()
            before(message)
            self._publishers[message.topic].publish(data)

    def forget(self):
        """Disregard what the node has said so far."""
        self.graph.wait_until_known()  # its answer follows what it has published
        self._known = max((event.id for event in self._events), default=0)
        for name in ("inputs", *FAMILIES):
            del self.graph.history(name)[:-1]

    def states(self, family):
        return [status.values["state"] for status in self.graph.history(family)]

    def alarms(self, fault_time):
        """Return every alarm's latest message, once each family is alarmed after the fault."""

        def latest():
            return {event.id: event for event in self._events if event.id > self._known}.values()

        def alarmed():
            return {event.detector for event in latest() if event.active} == set(FAMILIES)

        self.graph.until(lambda: alarmed() and self._reached(fault_time))
        return list(latest())

    def _reached(self, fault_time):
        return any(0 <= seconds(e.header.stamp) - fault_time < 10 for e in self._events)

    def assert_only_the_fault_is_found(self, fault_time, silences=0):
        alarms = [(event.detector, seconds(event.time)) for event in self.alarms(fault_time)]
        assert_only_the_fault_is_found(alarms, fault_time, silences)
