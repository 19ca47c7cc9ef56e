"""The node that joins the checks of a bank's filter nodes into one verdict."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from typing import Any, cast

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import SetBool, Trigger

from fault_detection_ros.bank.files import choose_bank, filter_nodes, isolator_file
from fault_detection_ros.bank.joiner import Joined, Joiner
from fault_detection_ros.bank.reports import CHECKS_TYPE, read_reports
from fault_detection_ros.detectors.zonotope_bank.parts import JoinedBank
from fault_detection_ros.diagnosis.events import Event
from fault_detection_ros.errors import InputError
from fault_detection_ros.monitor.diagnostics import Diagnostic, Level
from fault_detection_ros.monitor.results import Consumer
from fault_detection_ros.monitor.runner import Runner, Silent
from fault_detection_ros.nodes.bank_filter import CHECKS_QOS
from fault_detection_ros.nodes.clock import NodeClock
from fault_detection_ros.nodes.conversion import message_class
from fault_detection_ros.nodes.monitoring import AlarmNode
from fault_detection_ros.nodes.running import node_main


class FilterInputs:
    """Feeds a runner with the samples and checks that the filter nodes report."""

    def __init__(self, node: Node, runner: Runner, filters: list[str], consumer: Consumer) -> None:
        self._node, self._filters, self._consumer = node, filters, consumer
        self._runner = runner
        (self._model,) = runner.models.values()
        self._bank = cast(JoinedBank, self._model.supervisors[0].detector)
        self._joiner = Joiner(len(filters), self._model.entry.timing)
        self._clock = NodeClock(node)
        self._now = 0.0
        self._messages = 0
        self._reported: set[int] = set()
        self._gone: set[int] = set()
        self._errors: dict[int, str] = {}
        qos = QoSProfile(depth=1000, durability=CHECKS_QOS.durability)
        kind = message_class(CHECKS_TYPE)
        self._subscriptions = [
            node.create_subscription(kind, f"{name}/checks", self._receiver(index), qos)
            for index, name in enumerate(filters)
        ]

    def tick(self, *, thoroughly: bool) -> None:
        self._now += self._clock.elapsed(self._messages)
        self._process(self._joiner.drain(self._now))
        if thoroughly:  # a timeout cannot show this while simulated time stands still
            publishers = (self._node.count_publishers(s.topic_name) for s in self._subscriptions)
            self._gone = {index for index, number in enumerate(publishers) if not number}

    def silent(self) -> Silent:
        absent = self._absent()
        signals = self._model.sampler.silent if len(absent) < len(self._filters) else []
        return {self._model.layout.model: [*(self._filters[i] for i in absent), *signals]}

    def diagnostic(self) -> Diagnostic:
        absent = self._absent()
        findings = [self._errors.get(index) or self._explain_absence(index) for index in absent]
        level = Level.WARN if absent else Level.OK
        if any(index in self._reported or index in self._errors for index in absent):
            level = Level.ERROR
        values = {
            "silent": ",".join(self._filters[i] for i in absent),
            "samples": str(self._model.samples),
        }
        return Diagnostic("inputs", level, "; ".join(findings) or "every filter reports", values)

    def _explain_absence(self, index: int) -> str:
        state = "no checks from" if index in self._reported else "waiting for"
        return f"{state} {self._filters[index]}"

    def _absent(self) -> list[int]:
        return sorted({*self._joiner.absent(self._now), *self._gone})

    def _receiver(self, index: int) -> Callable[[Any], None]:
        blind = self._bank.design.hypotheses[index].inputs

        def receive(message: Any) -> None:
            self._messages += 1
            try:
                reports = read_reports(message, self._model.entry, blind)
            except InputError as error:
                self._errors[index] = f"{self._filters[index]} is ignored: {error}"
                return
            self._errors.pop(index, None)
            self._reported.add(index)
            for report in reports:
                self._process(self._joiner.push(index, report, self._now))

        return receive

    def _process(self, samples: Iterable[Joined]) -> None:
        for report, checks, afresh in samples:
            self._bank.checks = checks
            self._consumer(self._model.run_rows([(report.time, report.values, afresh)]))
            self._runner.diagnose()


class IsolatorNode(AlarmNode):
    """Looks from outside like a detector node that runs the whole bank."""

    def __init__(self) -> None:
        super().__init__("fault_detection")
        file = self.read_monitor()
        wanted = self.fixed_parameter("detector", "", "The bank, if the monitor has several.")
        bank = choose_bank(file, wanted)
        filters = list(filter_nodes(file, bank).values())
        self._resets = [self.create_client(Trigger, f"{name}/reset") for name in filters]
        self._pauses = [self.create_client(SetBool, f"{name}/pause") for name in filters]
        runner = Runner(isolator_file(file, bank))
        self.start(runner, FilterInputs(self, runner, filters, self.on_results))

    def reset(self) -> list[Event]:
        _tell(self._resets, Trigger.Request())
        return super().reset()

    def pause(self, paused: bool) -> None:
        _tell(self._pauses, SetBool.Request(data=paused))
        super().pause(paused)


def _tell(clients: Iterable[Any], request: Any) -> None:
    for client in clients:
        if client.service_is_ready():
            client.call_async(request)


def main() -> int:
    """Run the node, and return its exit status."""
    return node_main(IsolatorNode)


if __name__ == "__main__":
    sys.exit(main())
