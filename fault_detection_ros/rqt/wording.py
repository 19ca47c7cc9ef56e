"""The board in words. Each state has a sign and a name, so that colour is never needed."""

from __future__ import annotations

import math
import textwrap
from datetime import datetime
from typing import NamedTuple

from fault_detection_ros.diagnosis.events import INPUTS
from fault_detection_ros.faults.declared import WARNING
from fault_detection_ros.monitor.diagnostics import Level
from fault_detection_ros.monitor.machine_health import MACHINE_HEALTH
from fault_detection_ros.rqt.board import (
    STALE_AFTER,
    Alarm,
    Board,
    Key,
    LoggedIncident,
)
from fault_detection_ros.rqt.panels import Evidence

STALE = 3
_SIGNS = {Level.OK: "✔", Level.WARN: "▲", Level.ERROR: "✖", STALE: "?"}
_WORST_FIRST = Level.ERROR, STALE, Level.WARN, Level.OK
_MOST_NODES, _LONGEST_ANSWER = 3, 240

# Stamps beyond the year 2001 are dates. Smaller ones count from the start of a simulation.
_DATES = 1e9


class Cell(NamedTuple):
    """A text, and the level that tints it."""

    text: str
    level: int | None = None


def signed(level: int, text: str) -> Cell:
    """Return a text behind the sign of its level."""
    level = level if level in _SIGNS else STALE
    return Cell(f"{_SIGNS[level]} {text}", level)


def moment(seconds: float) -> str:
    """Return a time on the data's clock."""
    seconds = round(seconds, 3)  # as in a status, so that an event reads the same
    if seconds < _DATES:
        return f"{seconds:.2f} s"
    return datetime.fromtimestamp(seconds).strftime("%H:%M:%S.%f")[:-4]


def number(value: float) -> str:
    """Return three digits, or nothing for NaN."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def answer(board: Board) -> Cell:
    """Return what is wrong with the machine. Several nodes get a line each, the worst first."""
    nodes = sorted({node for node, _ in board.entries})
    cells = [_answer_of(board, node, f"{node}: " * (len(nodes) > 1)) for node in nodes]
    cells.sort(key=_rank)
    lines = [textwrap.shorten(cell.text, _LONGEST_ANSWER, placeholder=" …") for cell in cells]
    if len(lines) > _MOST_NODES:
        lines[_MOST_NODES:] = [f"and {len(lines) - _MOST_NODES} more, none of them worse"]
    return Cell("\n".join(lines), cells[0].level) if cells else Cell("")


def _answer_of(board: Board, node: str, prefix: str) -> Cell:
    entries = {name: entry for (owner, name), entry in board.entries.items() if owner == node}
    if board.is_stale((node, MACHINE_HEALTH)):
        silence = min(board.silence(entry.status) for entry in entries.values())
        return signed(STALE, f"no word from {node} for {silence:.0f} s")
    if (health := board.machines.get(node)) and board.silence(health) <= STALE_AFTER:
        return signed(health.level, prefix + health.message)
    # An older node gives no diagnosis, so its worst status stands in.
    live = {name: entry for name, entry in entries.items() if not board.is_stale((node, name))}
    reports = [(name, entry.status) for name, entry in live.items()]
    reports += [(INPUTS, entry.inputs) for entry in live.values() if entry.inputs]
    return min((signed(r.level, f"{prefix}{name}: {r.message}") for name, r in reports), key=_rank)


def _rank(cell: Cell) -> int:
    return _WORST_FIRST.index(cell.level)


def incident_row(board: Board, incident: LoggedIncident) -> list[Cell]:
    """Return when an incident was raised, how it ended, its severity, node and summary."""
    level = Level.WARN if incident.severity == WARNING else Level.ERROR
    texts = incident.severity, incident.key[0], incident.summary
    return [Cell(moment(incident.time)), _outcome(board, incident, level), *map(Cell, texts)]


def detector_row(board: Board, key: Key) -> list[Cell]:
    """Return a detector's state, name, node, family, suspects, ratio and inputs."""
    entry = board.entries[key]
    status, inputs = entry.status, entry.inputs
    names = [Cell(key[1]), Cell(key[0]), Cell(status.values["type"])]
    if board.is_stale(key):
        return [signed(STALE, "STALE"), *names, Cell(""), Cell(""), signed(STALE, "unknown")]
    suspects = status.values["suspects"].replace(",", ", ")
    return [
        signed(status.level, status.values["state"].upper()),
        *names,
        Cell(suspects or ("cannot tell" if status.values["state"] == "fault" else "")),
        Cell(number(_parsed(status.values["ratio"]))),
        signed(inputs.level, inputs.message) if inputs else signed(STALE, "unknown"),
    ]


def headline(board: Board, key: Key) -> Cell:
    """Return what failed and since when, or why nothing can be said."""
    entry = board.entries[key]
    status, state = entry.status, entry.status.values["state"].upper()
    if board.is_stale(key):
        silence = f"no word from {key[0]} for {board.silence(status):.0f} s"
        return signed(STALE, f"STALE: {silence}. Its last status was {state}: {status.message}")
    if math.isfinite(raised := _parsed(status.values.get("raised", ""))) and raised < 2**31:
        state += f" since {moment(raised)}"
        if entry.evidence and (age := entry.evidence.history.newest - raised) >= 0:
            state += f", for {age:.0f} s"
    return signed(status.level, f"{key[1]}: {state}: {status.message}")


def event_row(board: Board, alarm: Alarm) -> list[Cell]:
    """Return when an alarm was raised, how it ended, its detector and what it found."""
    outcome, source = _outcome(board, alarm, Level.ERROR), ": ".join(alarm.key)
    return [Cell(moment(alarm.time)), outcome, Cell(source), Cell(alarm.summary)]


def _outcome(board: Board, alarm: Alarm, level: int) -> Cell:
    if alarm.end is None and not board.is_stale(alarm.key):
        return signed(level, "active")
    if alarm.end is None or math.isnan(alarm.end):
        return signed(STALE, "end unknown")
    lasted = alarm.end - alarm.time
    return Cell(f"ended after {lasted:.2f} s" if lasted >= 0 else "ended")


def filter_rows(board: Board, key: Key, evidence: Evidence) -> list[list[Cell]]:
    """Return each filter's name, alarm, ratio, and what follows from that."""
    values = board.entries[key].status.values
    # Residuals stop with the data, and the last ones then say nothing of the present.
    judging = bool(values["ratio"]) and not board.is_stale(key)
    suspects = set(values["suspects"].split(","))
    refuted = any(map(evidence.has_alarmed, evidence.filters))
    rows = []
    for item in evidence.filters:
        healthy, blind_to = not item.ignores, " and ".join(item.ignores)
        ratio = evidence.history.latest[item.ratio] if judging else math.nan
        if math.isnan(ratio):
            state, meaning = signed(STALE, "no verdict"), ""
        else:
            state = signed(Level.OK, "quiet")
            meaning = "the data fits a healthy machine" if healthy else "nothing to explain"
            if refuted and not healthy:
                state = signed(Level.WARN, "quiet")
                meaning = f"a fault of {blind_to} is not ruled out"
                if suspects.issuperset(item.ignores):
                    meaning = f"suspect: a fault of {blind_to} explains the data"
        if evidence.has_alarmed(item):
            state = signed(Level.ERROR, "alarmed")
            meaning = f"a fault of {blind_to} alone cannot explain the data"
            meaning = "the data does not fit a healthy machine" if healthy else meaning
        ignores = "nothing" if healthy else f"faults of {blind_to}"
        rows.append([Cell(item.name), Cell(ignores), state, Cell(number(ratio)), Cell(meaning)])
    return rows


def _parsed(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
