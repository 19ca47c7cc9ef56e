"""The part of the signature matrix that bears on one incident, for the report and for rqt."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from typing import NamedTuple

from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import SignatureMatrix
from fault_detection_ros.errors import count

LEGEND = (
    "A fault is marked under each test that it can make alarm. A quiet test speaks against it, "
    "unless it is small. A blind one clears nobody."
)

_HEALTH = "signal health"
# Suspects and alarms are shown however many they are. Of the other faults, so many.
_FEWEST_RIVALS, _MOST_RIVALS = 3, 6
# Beyond this many columns, those that read alike become one, and then the weakest rivals go.
_MOST_COLUMNS = 6


class Outcome(Enum):
    """What a test did during an incident. The value is its sign."""

    ALARMED = "✖"
    QUIET = "✔"
    BLIND = "?"


class Column(NamedTuple):
    """One test, or several with the same outcome and the same marks."""

    tests: tuple[str, ...]
    outcome: Outcome

    @property
    def title(self) -> str:
        """The tests and their outcome, in lines that stay short."""
        more = [f"and {len(self.tests) - 1} more"] * (len(self.tests) > 1)
        return "\n".join(
            [self.tests[0], *more, f"{self.outcome.value} {self.outcome.name.lower()}"]
        )


class Row(NamedTuple):
    """One fault: by column whether it reaches the test, and why it is a suspect or is not."""

    fault: str
    suspect: bool
    marks: tuple[bool, ...]
    reason: str


class SignatureView(NamedTuple):
    """Suspects and alarms come first. `omitted` says what is left out, if anything is."""

    columns: tuple[Column, ...]
    rows: tuple[Row, ...]
    omitted: str


def signature_view(matrix: SignatureMatrix, incident: Incident) -> SignatureView:
    """Return the suspects and their closest rivals, against the tests that those reach."""
    outcomes = (
        dict.fromkeys(matrix.detectors, Outcome.BLIND)
        | dict.fromkeys(incident.quiet, Outcome.QUIET)
        | {_HEALTH if name == INPUTS else name: Outcome.ALARMED for name in incident.detectors}
    )
    alarmed, quiet, blind = ([n for n in outcomes if outcomes[n] is each] for each in Outcome)
    reach = {
        fault: {name for name, cell in zip(matrix.detectors, cells, strict=True) if cell}
        for fault, cells in zip(matrix.faults, matrix.cells, strict=True)
    }
    for name in incident.suspects:  # an alarm of signal health is about its own signals alone
        reach[name] = reach.get(name, set()) | {_HEALTH}

    rivals = [n for n in reach if n not in incident.suspects and reach[n].intersection(alarmed)]
    rivals.sort(key=lambda n: (len({*alarmed} - reach[n]), len({*quiet} & reach[n])))
    for kept in range(_MOST_RIVALS, _FEWEST_RIVALS - 1, -1):
        faults = [*incident.suspects, *rivals[:kept]]
        tests = alarmed + [n for n in quiet + blind if any(n in reach[fault] for fault in faults)]
        columns = _columns(tests, outcomes, [reach[fault] for fault in faults])
        if len(columns) <= _MOST_COLUMNS:
            break
    rows = tuple(
        Row(
            fault,
            suspect := fault in incident.suspects,
            tuple(column.tests[0] in reach[fault] for column in columns),
            _finding(reach[fault], alarmed, quiet, suspect=suspect),
        )
        for fault in faults
    )
    unlikely = len(incident.suspects) + len(rivals) - len(faults)
    unrelated = len(reach) - len(faults) - unlikely
    left_out = (
        (unlikely, "fault", "with no better match"),
        (unrelated, "fault", "unrelated to the alarms"),
        (len(outcomes) - len(tests), "test", "unrelated to these faults"),
    )
    omitted = ", ".join(f"{count(number, noun)} {why}" for number, noun, why in left_out if number)
    return SignatureView(columns, rows, f"Not shown: {omitted}." if omitted else "")


def _columns(
    tests: Sequence[str], outcomes: Mapping[str, Outcome], rows: Sequence[Collection[str]]
) -> tuple[Column, ...]:
    alike: dict[object, list[str]] = {}
    for name in tests:
        reading = outcomes[name], *(name in row for row in rows)
        alike.setdefault(reading if len(tests) > _MOST_COLUMNS else name, []).append(name)
    return tuple(Column(tuple(names), outcomes[names[0]]) for names in alike.values())


def _finding(
    reached: Collection[str], alarmed: Sequence[str], quiet: Sequence[str], *, suspect: bool
) -> str:
    """Return the plainest evidence against a fault."""
    clearing = [name for name in quiet if name in reached]
    missed = clearing and f"{_named(clearing, 'tests')} stayed quiet"
    if suspect:
        return f"suspect, though {missed}" if missed else "suspect"
    if unexplained := [name for name in alarmed if name not in reached]:
        return f"cannot explain {_named(unexplained, 'alarms')}"
    return missed or "does not fit the residuals"


def _named(names: Sequence[str], plural: str) -> str:
    return names[0] if len(names) == 1 else f"{len(names)} {plural}"
