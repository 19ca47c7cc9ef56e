"""The time by which a node judges when messages came, and how long they have stayed away."""

from __future__ import annotations

import time

from rclpy.node import Node

from fault_detection_ros.signals.signal import NANOSECONDS

# Messages that still come this many seconds after /clock stopped show that nothing was paused.
_CLOCK_OVERDUE = 2.0

# When a pause ends, the first messages may be this many seconds ahead of the first tick of /clock.
_CLOCK_LAG = 0.5

# While the node itself stands still it hears nothing, which says nothing about its inputs.
_LONGEST_STEP = 0.3


class NodeClock:
    """Follows simulated time where the node uses it, unless /clock is missing or has died.

    Waiting on such a clock would never time out, and the monitor would say OK while blind.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._clock = node.get_clock()
        self._wall = self._moved = time.monotonic()
        self._simulated = 0
        self._messages = 0
        self._following = False
        self._unclocked: float | None = None
        #: The name of /clock after remapping, which `count_publishers` does not apply.
        self.topic: str = node.resolve_topic_name("/clock")
        #: Whether simulated time is asked for, but has no publisher or data comes without it.
        self.missing = False
        #: Whether simulated time has stood still for a while.
        self.standing = False

    def arrival(self, received: int) -> int:
        """Return when a message came. `received` is the middleware's own stamp, or zero."""
        if self._following or (self._clock.ros_time_is_active and self._first_tick_came()):
            return int(self._clock.now().nanoseconds)
        return received or time.time_ns()

    def elapsed(self, messages: int) -> float:
        """Return the seconds since the last call. `messages` counts all that have come."""
        wall = time.monotonic()
        passed, self._wall = min(wall - self._wall, _LONGEST_STEP), wall
        arrived, self._messages = messages > self._messages, messages
        if not self._clock.ros_time_is_active:
            self._following = self.missing = self.standing = False
            return passed
        before, self._simulated = self._simulated, self._clock.now().nanoseconds
        if self._simulated != before:
            self._moved, self._unclocked = wall, None
        overdue = wall - self._moved > _CLOCK_OVERDUE
        if overdue and arrived and self._unclocked is None:
            self._unclocked = wall
        dead = self._unclocked is not None and wall - self._unclocked > _CLOCK_LAG
        published = self._node.count_publishers(self.topic) > 0
        self.missing = dead or (overdue and not published)
        # Zero is both the time before the first tick, and that of a simulator that starts paused.
        self._following = (published or bool(self._simulated)) and not self.missing
        self.standing = overdue and self._following
        if not self._following:
            return passed
        return max(0, self._simulated - before) / NANOSECONDS if before else 0.0

    def _first_tick_came(self) -> bool:
        return not self._simulated and bool(self._clock.now().nanoseconds)
