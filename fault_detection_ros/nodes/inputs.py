"""What feeds a node's runner, and says how that is going."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Protocol

from rclpy.node import Node

from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.errors import prefixed
from fault_detection_ros.monitor.diagnostics import Diagnostic, Level
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.results import Consumer
from fault_detection_ros.monitor.runner import Runner, Silent
from fault_detection_ros.monitor.watchdog import Watchdog
from fault_detection_ros.nodes.clock import NodeClock
from fault_detection_ros.nodes.subscriptions import Subscriptions
from fault_detection_ros.signals.signal import topic_sources


class Inputs(Protocol):
    """The inputs of a node."""

    def tick(self, *, thoroughly: bool) -> None:
        """Let time pass. Work that can wait is done only when `thoroughly`."""

    def silent(self) -> Silent:
        """Return, by model, whatever gives no usable data now."""

    def diagnostic(self) -> Diagnostic:
        """Return the status named `inputs`."""


class TopicInputs:
    """Feeds a runner from the topics of its monitor file."""

    def __init__(
        self,
        node: Node,
        runner: Runner,
        consumer: Consumer,
        on_health: Callable[[list[Event]], None],
    ) -> None:
        file = runner.file
        with prefixed(f"{file.origin}: "):
            sources = topic_sources(file.signals)
        # Each is a source of its own, so that a mistake in one spoils no other signal.
        for name, signal in runner.health.optional.items():
            for source in topic_sources({name: signal}) if signal.topic else ():
                sources.append(dataclasses.replace(source, name=f"{source.name} ({name})"))
        pipeline = Pipeline(runner, sources, consumer, on_health)
        self._watchdog = Watchdog(pipeline)
        self._clock = NodeClock(node)
        self._topics = Subscriptions(node, pipeline, self._clock, self._watchdog.follow_sources)

    def tick(self, *, thoroughly: bool) -> None:
        self._topics.tick(thoroughly=thoroughly)
        self._watchdog.advance(self._clock.elapsed(self._topics.received))

    def silent(self) -> Silent:
        return self._watchdog.silent()

    def diagnostic(self) -> Diagnostic:
        inputs = self._watchdog.diagnostic(self._topics.errors, self._topics.hints)
        if warnings := self._topics.warnings:
            notes = filter(None, [inputs.values.get("notes"), *warnings])
            inputs = dataclasses.replace(
                inputs, values={**inputs.values, "notes": "; ".join(notes)}
            )
        if problems := self._topics.problems:
            message = "; ".join([inputs.message] * (inputs.level > Level.OK) + problems)
            inputs = dataclasses.replace(
                inputs, level=max(inputs.level, Level.WARN), message=message
            )
        if self._clock.missing:
            message = f"use_sim_time is set, but {self._clock.topic} is silent; {inputs.message}"
            return dataclasses.replace(inputs, level=max(inputs.level, Level.WARN), message=message)
        if self._clock.standing and inputs.level is Level.OK:
            return dataclasses.replace(inputs, message="simulated time stands still")
        return inputs
