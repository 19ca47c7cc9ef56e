"""Finding a further fault in what an incident's own fault cannot have caused."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from fault_detection_ros.diagnosis.window import Window, chance

# By whether the models are exact: how many times its noise a leftover must be, and what share of
# the whole disturbance.
_LIMITS = {True: (1.25, 1e-4), False: (4.0, 0.1)}


class Leftover:
    """Tests the innovations with the faulty signals taken out, as a generalised observer does."""

    def __init__(self) -> None:
        # The share of the fault that the models failed to explain in its first window.
        self._misfit = 0.0
        #: How many windows in a row have shown a further fault.
        self.shown = 0
        self.tested = False

    def learn(self, windows: Collection[Window], signals: Collection[str]) -> None:
        """Take the first window of each model, which is held to show one fault only."""
        excess = sum(each.leftover(signals).excess for each in windows)
        self._misfit = excess / (sum(each.energy for each in windows) or 1.0)

    def test(
        self, windows: Mapping[str, Window], signals: Collection[str], *, exact: bool
    ) -> list[str]:
        """Return the models that show a further fault."""
        exact, self.tested = exact and self._misfit < 0.01, True
        (level, share), found = _LIMITS[exact], []
        for model, whole in windows.items():
            rest = whole.leftover(signals)
            noise = level * (rest.degrees + chance(rest.degrees))
            if rest.energy > noise + (share + 4 * self._misfit) * whole.energy:
                found.append(model)
        self.shown = self.shown + 1 if found else 0
        # The errors of a rough model come and go with the manoeuvres, so it must say so twice.
        if exact or self.shown > 1:
            self.shown = 0
            return found
        return []
