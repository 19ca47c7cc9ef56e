"""The plugin's side of the ROS graph."""

from __future__ import annotations

import itertools
import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.exceptions import NameValidationException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name
from std_srvs.srv import SetBool, Trigger

from fault_detection_ros.nodes.conversion import has_typed_messages, message_class
from fault_detection_ros.rqt.board import Board

_SERIALS = itertools.count(1)
_KEPT = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Best effort, so that a frozen window or a poor network never holds up a detector.
_LOSSY = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_LONGEST_POLL = 0.2
_REPLY_WITHIN = 5.0


class _Peer(NamedTuple):
    subscriptions: list[Any]
    reset: Any
    pause: Any


class _Call(NamedTuple):
    node: str
    reply: Any
    deadline: float


class Link:
    """Fills a board. The GUI thread polls a node of its own, so nothing needs a lock."""

    def __init__(self, context: Any, board: Board) -> None:
        self._board = board
        name = f"rqt_fault_detection_{os.getpid()}_{next(_SERIALS)}"
        self._node = Node(name, context=context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self._node)
        self._peers: dict[str, _Peer] = {}
        self._call: _Call | None = None
        self._idle = 0
        self.has_types = has_typed_messages()
        #: How the latest request went.
        self.outcome = ""
        self._subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def poll(self) -> None:
        """Take the messages that wait, but leave the window time to draw."""
        deadline = time.monotonic() + _LONGEST_POLL
        # One idle spin only ends a round, which takes a single message from each topic.
        self._idle = 0
        while self._idle < 2 and time.monotonic() < deadline and self._node.context.ok():
            self._idle += 1
            self._executor.spin_once(timeout_sec=0)
        if self._node.context.ok():
            self._follow_nodes()
            self._follow_call()

    def publishes_residuals(self, node: str) -> bool:
        """Say whether a node has the typed topics."""
        return node in self._peers and self._node.count_publishers(f"{node}/residuals") > 0

    def reset(self, node: str) -> None:
        """Ask a node to end its alarms and restart its detectors."""
        self._ask(node, "reset", Trigger.Request())

    def pause(self, node: str, paused: bool) -> None:
        """Ask a node to stop or resume judging."""
        self._ask(node, "pause", SetBool.Request(data=paused))

    def close(self) -> None:
        """Leave the graph."""
        self._executor.shutdown()
        self._node.destroy_node()

    def _subscribe(self, kind: Any, topic: str, take: Callable[[Any], None], qos: Any) -> Any:
        def on_message(message: Any) -> None:
            self._idle = 0
            take(message)

        return self._node.create_subscription(kind, topic, on_message, qos)

    def _on_diagnostics(self, array: Any) -> None:
        for status in array.status:
            values = {pair.key: pair.value for pair in status.values}
            self._board.add_status(status.name, status.level[0], status.message, values)

    def _follow_nodes(self) -> None:
        nodes = {node for node, _ in self._board.entries}
        for node in self._peers.keys() - nodes:
            peer = self._peers.pop(node)
            for subscription in peer.subscriptions:
                self._node.destroy_subscription(subscription)
            self._node.destroy_client(peer.reset)
            self._node.destroy_client(peer.pause)
        for node in nodes - self._peers.keys():
            try:
                validate_full_topic_name(f"{node}/residuals")
            except NameValidationException:  # a status that something has renamed on its way
                continue
            self._peers[node] = _Peer(
                self._subscribe_typed(node) if self.has_types else [],
                self._node.create_client(Trigger, f"{node}/reset"),
                self._node.create_client(SetBool, f"{node}/pause"),
            )

    def _subscribe_typed(self, node: str) -> list[Any]:
        topics = (
            ("Incident", "incidents", self._board.add_incident, _KEPT),
            ("FaultEvent", "events", self._board.add_event, _KEPT),
            ("Residuals", "residuals", self._board.add_residuals, _LOSSY),
        )
        return [
            self._subscribe(
                message_class(f"fault_detection_ros/msg/{kind}"),
                f"{node}/{topic}",
                partial(take, node),
                qos,
            )
            for kind, topic, take, qos in topics
        ]

    def _ask(self, node: str, service: str, request: Any) -> None:
        client = getattr(self._peers.get(node), service, None)
        if client is None or not client.service_is_ready():
            self._call, self.outcome = None, f"Nothing was sent: {node}/{service} is not there."
        else:
            self._call = _Call(node, client.call_async(request), time.monotonic() + _REPLY_WITHIN)
            self.outcome = f"Waiting for {node}/{service}"

    def _follow_call(self) -> None:
        if self._call is None:
            return
        node, reply, deadline = self._call
        if reply.done():
            verb = "answered" if reply.result().success else "refused"
            self._call, self.outcome = None, f"{node} {verb}: {reply.result().message}"
        elif time.monotonic() > deadline:
            self._call, self.outcome = None, f"{node} did not answer within {_REPLY_WITHIN:.0f} s."
