"""Which signals one model takes, in which role, and how often."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fault_detection_ros.signals.condition import Condition
from fault_detection_ros.signals.derivation import with_operands
from fault_detection_ros.signals.signal import Signal
from fault_detection_ros.signals.timing import Timing


@dataclass(frozen=True)
class Sampling:
    """All that aligning and converting need to know, so the model itself may be still unknown.

    Attributes:
        signals: Those named by the other attributes, each once, and in that order, and then those
            that they are derived from. A row has a column for each.
        outputs: Sensors. A sample has each one's nearest reading, or none.
        inputs: Commands, which are held until the next.
        schedule: Other signals that the model follows. They are held too.
        active: By signal, the range in which the model holds.
        timing: The period, and how long to wait for data.
        declared: The signals as the file has them, without this model's offsets and delays.
    """

    signals: Mapping[str, Signal]
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    schedule: tuple[str, ...]
    active: Mapping[str, Condition]
    timing: Timing
    declared: Mapping[str, Signal] = field(default_factory=dict, kw_only=True)

    @property
    def measured(self) -> dict[str, Signal]:
        """The signals that are read, not derived."""
        return {name: each for name, each in self.signals.items() if not each.formula}

    @property
    def sensors(self) -> tuple[str, ...]:
        """The measured signals that are outputs, or whose readings make a derived one."""
        return tuple(name for name in self._sensed() if not self.signals[name].formula)

    @property
    def commands(self) -> tuple[str, ...]:
        """The inputs, and the other signals that are held as those are."""
        lapsing = (name for name, each in self.signals.items() if each.after_timeout is not None)
        return tuple(with_operands((*self.inputs, *lapsing), self.signals, but=self._sensed()))

    def sources_of(self, name: str) -> list[str]:
        """Return the measured signals that a signal is derived from, or else itself."""
        return [n for n in with_operands([name], self.signals) if not self.signals[n].formula]

    def sensors_of(self, name: str) -> list[str]:
        """Return the sensors whose readings make one of a derived output, or of a part of one."""
        sensed = self._sensed()
        return [n for n in self.sources_of(name) if n in sensed] if name in sensed else []

    def _sensed(self) -> list[str]:
        """Return the outputs and what they are derived from, less the commands among that."""
        lapsing = (name for name, each in self.signals.items() if each.after_timeout is not None)
        held, sensed = {*self.inputs, *lapsing}, list(self.outputs)
        for output in (name for name in self.outputs if self.signals[name].formula):
            parts = with_operands([output], self.signals, but=held)
            # Something has to set its pace, if only an input, as in the rate of one.
            paced = any(not self.signals[name].formula for name in parts)
            sensed += parts if paced else with_operands([output], self.signals)
        return list(dict.fromkeys(sensed))
