"""Noticing that data has stopped, which the data's own clock can never show."""

from __future__ import annotations

import math
from collections.abc import Mapping

from fault_detection_ros.monitor.diagnostics import Diagnostic, Level
from fault_detection_ros.monitor.pipeline import Pipeline, describe_counts

# Flawed messages turn the status to WARN while they exceed this share of the last few seconds'.
_TOLERATED = 0.05
_MEMORY = 5.0


class Watchdog:
    """Judges a pipeline's inputs by a second clock, which `advance` moves on."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._file = pipeline.engine.file
        self._sources = pipeline.aligner.sources
        self._samples = 0
        self._stalled = 0.0
        self._totals = [(0, 0)] * len(self._sources)
        self._recent = [(0.0, 0.0)] * len(self._sources)
        self._quiet = [0.0] * len(self._sources)
        self._once_alive: set[str] = set()

    def advance(self, seconds: float) -> None:
        """Let time pass. Samples stop waiting once every topic has been quiet for `max_delay`."""
        fading = math.exp(-seconds / _MEMORY)
        for index, counts in enumerate(self._pipeline.aligner.counts):
            flaws = counts.dropped + counts.late + counts.repeated
            flaws += max(counts.invalid.values(), default=0)
            received_before, flaws_before = self._totals[index]
            received, flawed = self._recent[index]
            self._totals[index] = counts.received, flaws
            self._recent[index] = (
                fading * received + counts.received - received_before,
                fading * flawed + flaws - flaws_before,
            )
            heard = counts.received > received_before
            self._quiet[index] = 0.0 if heard else self._quiet[index] + seconds
        self._stalled = 0.0 if self._pipeline.samples > self._samples else self._stalled + seconds
        if min(self._quiet) > self._file.timing.max_delay:
            self._pipeline.flush()
        self._samples = self._pipeline.samples

    def silent(self) -> list[str]:
        """Return the signals that give no usable data now."""
        timing, channels = self._file.timing, self._pipeline.engine.sampler.channels
        # Messages may come and yet make no samples, as from a driver whose stamp is frozen.
        stalled = not self._samples or self._stalled > timing.max_gap + timing.max_delay
        silent = set()
        for index, source in enumerate(self._sources):
            for name in source.signals:
                channel = channels[name]
                if not channel.is_command:
                    lacking = stalled or channel.silent
                elif stalled:  # without samples, its channel knows nothing of it
                    lacking = not self._pipeline.aligner.counts[index].received
                else:
                    lacking = channel.silent
                if lacking or self._quiet[index] > channel.patience * timing.period:
                    silent.add(name)
        self._once_alive |= channels.keys() - silent
        return [name for name in channels if name in silent]

    def diagnostic(self, errors: Mapping[str, str], hints: Mapping[str, str]) -> Diagnostic:
        """Return the status of the inputs.

        `errors` say by topic why it cannot be read, and `hints` why it may be silent.
        """
        silent, channels = self.silent(), self._pipeline.engine.sampler.channels
        values = {"silent": ",".join(silent), "samples": str(self._pipeline.samples)}
        values["restarts"] = str(self._pipeline.restarts)
        findings = [(Level.ERROR, error.rstrip(".")) for error in errors.values()]
        notes: list[str] = []
        for index, source in enumerate(self._sources):
            counts = self._pipeline.aligner.counts[index]
            values[f"{source.name} messages"] = str(counts.received)
            flaws = describe_counts(source.name, counts)
            notes += flaws
            received, flawed = self._recent[index]
            if flawed > _TOLERATED * received + 1:
                findings += [(Level.WARN, flaw) for flaw in flaws]
            names = [name for name in source.signals if name in silent]
            if names and source.name not in errors:
                lost = not self._once_alive.isdisjoint(names)
                text = f"{'no data from' if lost else 'waiting for'} {', '.join(names)}"
                text += f" on {source.name}"
                if source.name in hints:
                    text += f" ({hints[source.name]})"
                findings.append((Level.ERROR if lost else Level.WARN, text))
            elif slow := [name for name in source.signals if name in self._pipeline.engine.slow]:
                findings.append((Level.WARN, f"too few readings from {', '.join(slow)}"))
            elif source.name in hints and source.name not in errors:
                held = f"holding {', '.join(source.signals)}: {hints[source.name].split('. ')[0]}"
                findings.append((Level.WARN, held))
            elif stopped := [name for name in source.signals if channels[name].stopped]:
                findings.append((Level.OK, f"holding {', '.join(stopped)}, which stopped coming"))
        if notes:
            values["notes"] = "; ".join(notes)
        findings.sort(key=lambda finding: -finding[0])
        level = findings[0][0] if findings else Level.OK
        message = "; ".join(text for _, text in findings) or "every signal is arriving"
        return Diagnostic("inputs", level, message, values)
