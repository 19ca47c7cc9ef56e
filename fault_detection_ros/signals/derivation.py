"""How derived signals depend on others."""

from __future__ import annotations

import graphlib
from collections.abc import Collection, Iterable, Mapping

from fault_detection_ros.errors import InputError, suggest
from fault_detection_ros.signals.signal import Signal


def derivation_order(signals: Mapping[str, Signal]) -> list[str]:
    """Return the derived signals, each after those it uses. Refuse unknown names and cycles."""
    formulas = {name: each.formula for name, each in signals.items() if each.formula}
    for name, formula in formulas.items():
        for used in formula.names:
            if used not in signals:
                problem = f"names {used}, which is not in signals"
                error = formula.error_at(used, problem, suggest(used, signals))
                raise InputError(f"signals.{name}.expression {error}")
    sorter = graphlib.TopologicalSorter({name: each.names for name, each in formulas.items()})
    try:
        return [name for name in sorter.static_order() if name in formulas]
    except graphlib.CycleError as found:
        cycle = found.args[1][::-1]
        problem = f"depends on itself ({' uses '.join(cycle)})"
        error = formulas[cycle[0]].error_at(cycle[1], problem, "Derive it from measured signals.")
        raise InputError(f"signals.{cycle[0]}.expression {error}") from None


def with_operands(
    names: Iterable[str], signals: Mapping[str, Signal], but: Collection[str] = ()
) -> list[str]:
    """Return the names, and then all that they are derived from other than through `but`."""
    found = list(dict.fromkeys(names))
    seen = {*found, *but}
    for name in found:  # which grows meanwhile
        new = [each for each in signals[name].operands if each not in seen]
        seen.update(new)
        found += new
    return found


def source_gains(signals: Mapping[str, Signal]) -> dict[str, dict[str, float]]:
    """Return, by derived signal, its change per unit of each source, or NaN if not constant."""
    gains: dict[str, dict[str, float]] = {}
    for name in derivation_order(signals):
        signal, total = signals[name], dict[str, float]()
        assert signal.formula is not None
        for operand, outer in signal.formula.gains().items():
            for source, inner in gains.get(operand, {operand: 1.0}).items():
                total[source] = total.get(source, 0.0) + signal.scale * outer * inner
        gains[name] = total
    return gains
