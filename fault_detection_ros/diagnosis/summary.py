"""An incident in one sentence."""

from __future__ import annotations

from collections.abc import Sequence

from fault_detection_ros.diagnosis.incident import Incident
from fault_detection_ros.diagnosis.machine import Machine

_MOST_NAMED = 4
# An actuator with less than this gain does nothing, as far as anyone can tell.
_DEAD = 0.02


def summarise(incident: Incident, machine: Machine) -> str:
    """Say what is wrong, as in "left reads 30% too low"."""
    suspects, kind = incident.suspects, incident.kind
    if not suspects:
        return f"no single fault explains the alarms of {_listed(incident.detectors, 'and')}"
    signals = [name for name in suspects if name in machine.signals]
    if len(suspects) == 1:
        return _one_signal(incident, machine) if signals else suspects[0]
    options = [name for name in suspects if name not in signals]
    if len(signals) > _MOST_NAMED:
        options.append(f"a fault of one of {len(signals)} signals")
    else:
        sized = [f"{n} ({_amount(incident, n, machine)})" for n in signals if n in incident.size]
        others = [name for name in signals if name not in incident.size]
        options += [f"{kind} on {_listed(sized, 'or')}"] if sized else []
        options += [f"a fault of {_listed(others, 'or')}"] if others else []
    return f"{', or '.join(options)}; the evidence does not tell which"


def with_advice(summary: str, suspects: Sequence[str], machine: Machine) -> str:
    """Add what the file advises for the suspects."""
    for name in suspects:
        if name in machine.declared and (advice := machine.declared[name].advice.strip()):
            condition = f"If {name}: " if len(suspects) > 1 else ""
            summary = f"{summary.removesuffix('.')}. {condition}{advice}"
    return summary


def _one_signal(incident: Incident, machine: Machine) -> str:
    (name,), kind = incident.suspects, incident.kind
    if name not in incident.size:
        return f"{name} is frozen" if kind == "frozen" else f"{name} does not behave as it should"
    size, amount = incident.size[name], _amount(incident, name, machine)
    if kind == "drift":
        return f"{name} drifts by {amount}"
    if kind == "noise":
        return f"{name} is noisy, by {amount}"
    if kind == "spike":
        return f"{name} had a spike of {amount}"
    acts = name in machine.actuators
    if kind == "gain" and acts and abs(size) < _DEAD:
        return f"{name} has no effect"
    if kind == "gain" and not 0 < size < 2:
        return f"{name} {'gives' if acts else 'reads'} {size + 0:.2g} times what it should"
    error = size - 1 if kind == "gain" else size
    by = f"{float(f'{100 * abs(error):.2g}'):g}%" if kind == "gain" else amount[1:]
    if acts:
        return f"{name} gives {by} {'more' if error > 0 else 'less'} than commanded"
    return f"{name} reads {by} too {'high' if error > 0 else 'low'}"


def _amount(incident: Incident, name: str, machine: Machine) -> str:
    size, kind = incident.size[name], incident.kind
    if kind == "gain":
        return f"times {size:.3g}"
    text = f"{size:{'' if kind == 'noise' else '+'}.3g} {machine.signals[name].unit}".rstrip()
    return f"{text} per second" if kind == "drift" else text


def _listed(names: Sequence[str], word: str) -> str:
    *others, last = names
    return f"{', '.join(others)} {word} {last}" if others else last
