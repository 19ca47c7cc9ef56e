"""The status `machine health`: the incidents, or else whether their absence means health."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence

from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.errors import first_few
from fault_detection_ros.faults.declared import ERROR
from fault_detection_ros.monitor.diagnostics import Diagnostic, Level, detector_diagnostics
from fault_detection_ros.monitor.runner import Runner, Silent
from fault_detection_ros.monitor.status import CANNOT_JUDGE, State

MACHINE_HEALTH = "machine health"
#: Followed by an incident's id, the key of its summary.
INCIDENT_KEY = "incident "

_LONGEST_REASON = 160
# The states in which a detector cannot vouch for the machine, the most telling first.
_BLIND = {
    State.FAILED: "failing",
    State.PAUSED: "paused",
    State.NO_DATA: "without data",
    State.DEGRADED: "checking only some sensors",
    State.WARMING_UP: "warming up",
}


class MachineHealth:
    """Rolls a monitor's statuses up into one. Ask it after each change of an alarm."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        # Remembered, since a brief alarm can clear while the diagnosis waits for a slower model.
        self._undiagnosed: dict[str, None] = {}
        runner.diagnoser.listeners.append(lambda *_: self._undiagnosed.clear())

    def diagnostics(self, silent: Silent, inputs: Diagnostic) -> list[Diagnostic]:
        """Return every status of the monitor: the machine's, each detector's, and `inputs`."""
        detectors = detector_diagnostics(self._runner, silent)
        incidents = self._runner.diagnoser.active()
        if not incidents:
            self._undiagnosed |= {event.detector: None for event in self._runner.active_events()}
        healthy = Level.OK, "no fault seen", None
        doubts = self._doubts(detectors, inputs, {n for each in incidents for n in each.suspects})
        level, message, cause = max(doubts, key=lambda doubt: doubt[0], default=healthy)
        machine = Diagnostic(MACHINE_HEALTH, level, message, _values([]), cause)
        if incidents:
            machine = _of_incidents(incidents)
            if level > machine.level:  # a warning must not hide that the monitor has broken down
                message = f"{message} | {machine.message}"
                machine = Diagnostic(MACHINE_HEALTH, level, message, machine.values, cause)
        return [machine, *detectors, inputs]

    def _doubts(
        self, detectors: Sequence[Diagnostic], inputs: Diagnostic, suspects: set[str]
    ) -> Iterator[tuple[Level, str, object]]:
        """Yield the level, the wording and the cause of each reason not to say OK."""
        if alarms := tuple(self._undiagnosed):
            # Not ERROR, since the incident may turn out to be a warning.
            yield Level.WARN, f"diagnosing an alarm from {first_few(alarms)}", alarms
        silent = {*filter(None, inputs.values["silent"].split(","))}
        only_alarms = inputs.values.get("suspects") and silent <= suspects
        if inputs.level > Level.OK and not only_alarms:
            worst, *others = inputs.message.split("; ")
            reason = textwrap.shorten(worst, _LONGEST_REASON, placeholder=" ...")
            yield inputs.level, reason + "; the status inputs has more" * bool(others), inputs.gist
        states = {each.name: State(each.values["state"]) for each in detectors}
        for state, words in _BLIND.items():
            if names := [name for name in states if states[name] is state]:
                who = "detectors {} are" if len(names) > 1 else "detector {} is"
                level = Level.ERROR if state is State.FAILED else Level.WARN
                yield level, f"{who.format(first_few(names))} {words}", (state, *names)
        if unsure := [each for each in detectors if each.message.startswith(CANNOT_JUDGE)]:
            names = [each.name for each in unsure]
            reason = unsure[0].message.partition(",")[0]
            yield Level.WARN, f"{first_few(names)} {reason}", (CANNOT_JUDGE, *names)
        # Where only some are inactive, each of the others is checking or has given a reason above.
        if {*states.values()} == {State.INACTIVE}:
            yield Level.WARN, "every model is inactive, so nothing is checked", State.INACTIVE


def _of_incidents(incidents: Sequence[Incident]) -> Diagnostic:
    ranked = sorted(incidents, key=lambda each: each.severity != ERROR)
    level = Level.ERROR if ranked[0].severity == ERROR else Level.WARN
    message = " | ".join(each.summary for each in ranked)
    cause = [(each.id, each.suspects, each.kind, each.detectors) for each in ranked]
    return Diagnostic(MACHINE_HEALTH, level, message, _values(ranked), cause)


def _values(ranked: Sequence[Incident]) -> dict[str, str]:
    # With no key `state` or `type`, so that no reader takes this for a detector's status.
    lists = {
        "suspects": [name for each in ranked for name in each.suspects],
        "kind": [each.kind for each in ranked],
        "severity": [each.severity for each in ranked[:1]],
        "detectors": [name for each in ranked for name in each.detectors],
    }
    values = {key: ",".join(dict.fromkeys(names)) for key, names in lists.items()}
    for each in ranked:
        values[f"{INCIDENT_KEY}{each.id}"] = each.summary
        for name, size in each.size.items():
            values.setdefault(f"size {name}", f"{size:.4g}")
    return values
