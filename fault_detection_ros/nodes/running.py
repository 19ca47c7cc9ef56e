"""Running a node as a process: its parameters, its executor, and a quiet exit."""

from __future__ import annotations

import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from fault_detection_ros.errors import InputError, printable
from fault_detection_ros.nodes.threads import use_one_thread

try:  # less than half the cost per message, but absent on Humble
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor


class ProcessNode(Node):
    """A node that is the one job of its process."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        #: Setting a result ends `run_node`, and an exception is raised from it.
        self.finished = Future()
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """Call `callback` on the wall clock, which runs on while simulated time stands still."""
        self.create_timer(seconds, callback, clock=self._wall_clock)

    def fixed_parameter(self, name: str, default: str | bool, meaning: str) -> Any:
        """Declare a parameter that is read once, and return its value."""
        descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, descriptor).value
        if type(value) is not type(default):
            wanted = "true or false" if isinstance(default, bool) else "text, so quote it"
            raise InputError(f"the parameter {name} is {value!r}, but must be {wanted}")
        return value


def run_node(build: Callable[[], ProcessNode], ros_arguments: Sequence[str]) -> None:
    """Build a node and spin it until it finishes, or until SIGINT or SIGTERM."""
    use_one_thread()
    # A flag, since shutting ROS down from a handler would break the callback that it interrupts.
    stops: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: stops.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        rclpy.init(args=["", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy has no common base for what wrong arguments raise
        reason = str(error).split(", at ")[0]
        raise InputError(f"ROS could not start. Check the --ros-args: {reason}") from error
    try:
        node = build()
        executor = Executor()
        executor.add_node(node)
        try:
            # Without a timeout, the EventsExecutor of the wheels busy-waits and calls nothing.
            while not (stops or node.finished.done()):
                # A new future each time, because rclpy leaves callbacks on the one it waits for.
                executor.spin_until_future_complete(Future(), 0.2)
            node.finished.result()
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
        # A second Ctrl-C, which `ros2 launch` passes on, must not interrupt the exit.
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if stops else handler)


def node_main(build: Callable[[], ProcessNode]) -> int:
    """Run a node as an executable, and return its exit status."""
    try:
        run_node(build, sys.argv[1:])
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    return 0
