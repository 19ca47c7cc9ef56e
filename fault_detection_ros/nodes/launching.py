"""Turning a launch plan into the actions of ROS's `launch`. The decisions are in `launch_plan`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.events.process import ProcessExited
from launch_ros.actions import Node

from fault_detection_ros.nodes import launch_plan
from fault_detection_ros.nodes.launch_plan import Argument, Plan

_PACKAGE = "fault_detection_ros"


def monitor_launch() -> LaunchDescription:
    """Return the launch description for a user's monitor file."""
    return _describe(launch_plan.MONITOR_ARGUMENTS, launch_plan.plan_monitor)


def bank_launch() -> LaunchDescription:
    """Return the launch description for a user's zonotope bank, with one node per filter."""
    return _describe(launch_plan.BANK_ARGUMENTS, launch_plan.plan_bank)


def scenario_launch(name: str, *, split_banks: bool = False) -> LaunchDescription:
    """Return the launch description for a built-in scenario: its plant and its detectors."""
    plan = functools.partial(launch_plan.plan_scenario, split_banks=split_banks)
    return _describe(launch_plan.scenario_arguments(name), plan)


def _describe(
    arguments: Sequence[Argument], plan: Callable[[Mapping[str, str]], Plan]
) -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(each.name, default_value=each.default, description=each.meaning)
        for each in arguments
    ]
    start = OpaqueFunction(function=lambda context: _actions(plan(context.launch_configurations)))
    return LaunchDescription([*declarations, start])


def _actions(plan: Plan) -> list[Action]:
    # A node that dies ends nothing else: a robot's own launch file may have included this one.
    shared = {"package": _PACKAGE, "namespace": plan.namespace or None, "output": "screen"}
    actions = [
        Node(executable=node.executable, name=node.name, ros_arguments=node.ros_arguments, **shared)
        for node in plan.nodes
    ]
    # Viewers name themselves: rqt makes several nodes, and one name for all would clash.
    actions += (
        Node(
            executable=node.executable,
            ros_arguments=node.ros_arguments or None,
            **shared | {"package": node.package},
        )
        for node in plan.viewers
    )
    if plan.player:
        end = TimerAction(period=launch_plan.AFTER_BAG, actions=[Shutdown(reason="the bag ended")])
        play = [
            ExecuteProcess(
                cmd=plan.player,
                name="bag",
                output="screen",
                on_exit=_then([end], "the bag could not be played"),
            )
        ]
        if plan.paused_player:
            # No timeout: a large bag may take long to open, and a player that dies ends the launch.
            options = ["--timeout", "inf", "--resume-after", f"{launch_plan.BEFORE_BAG:g}"]
            resume = Node(
                executable="wait_for_nodes",
                arguments=[plan.paused_player, *options],
                on_exit=_then([], "the bag's player could not be resumed"),
                **shared,
            )
            play.append(resume)
        wait = Node(
            executable="wait_for_nodes",
            arguments=[node.name for node in plan.nodes],
            on_exit=_then(play, "the bag was not played, because a node did not start"),
            **shared,
        )
        actions.append(wait)
    return actions


def _then(
    actions: list[Action], failure: str
) -> Callable[[ProcessExited, LaunchContext], list[Action]]:
    """Return a handler that goes on to `actions` if a process ended well."""

    def on_exit(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown:
            return []
        if event.returncode:
            # Only an exception makes `ros2 launch` end with a status other than 0.
            raise RuntimeError(failure)
        return actions

    return on_exit
