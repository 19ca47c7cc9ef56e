"""Noticing that data has stopped, which the data's own clock can never show."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from fault_detection_ros.monitor.diagnostics import Diagnostic, Level, inputs_diagnostic
from fault_detection_ros.monitor.model_runner import ModelRunner
from fault_detection_ros.monitor.pipeline import Pipeline
from fault_detection_ros.monitor.runner import Silent
from fault_detection_ros.signals.model_aligner import ModelAligner
from fault_detection_ros.signals.signal import Source
from fault_detection_ros.signals.timing import SourceCounts

# Flawed messages turn the status to WARN while they exceed this share of the last few seconds'.
_TOLERATED = 0.05
_MEMORY = 5.0
# Stamps that lag are named as a possible cause for this many seconds after an alarm.
_AFTER_ALARM = 30.0


class _Feed:
    """How the sources of one model have lately been doing."""

    def __init__(self, aligner: ModelAligner, model: ModelRunner) -> None:
        self._aligner, self.model = aligner, model
        self.samples, self.stalled = 0, 0.0
        self._since_alarm = math.inf
        self._totals = [(0, 0)] * len(aligner.sources)
        self._recent = [(0.0, 0.0)] * len(aligner.sources)
        self.quiet = [0.0] * len(aligner.sources)

    def watches(self, aligner: ModelAligner) -> bool:
        return aligner is self._aligner

    def advance(self, seconds: float) -> None:
        fading = math.exp(-seconds / _MEMORY)
        for index, counts in enumerate(self._aligner.counts):
            flaws = counts.dropped + counts.late + counts.repeated + counts.stale_stamps
            flaws += max(counts.invalid.values(), default=0)
            received_before, flaws_before = self._totals[index]
            received, flawed = self._recent[index]
            self._totals[index] = counts.received, flaws
            self._recent[index] = (
                fading * received + counts.received - received_before,
                fading * flawed + flaws - flaws_before,
            )
            arrived = counts.received > received_before
            self.quiet[index] = 0.0 if arrived else self.quiet[index] + seconds
        self.stalled = 0.0 if self.model.samples > self.samples else self.stalled + seconds
        alarming = any(each.alarm.event for each in self.model.supervisors)
        self._since_alarm = 0.0 if alarming else self._since_alarm + seconds

    def offset_flaws(self) -> list[str]:
        return self._aligner.offset_flaws(alarmed=self._since_alarm < _AFTER_ALARM, lately=True)

    def often_flawed(self, index: int) -> bool:
        received, flawed = self._recent[index]
        return flawed > _TOLERATED * received + 1

    def silent(self) -> list[str]:
        timing, channels = self.model.entry.timing, self.model.sampler.channels
        # Messages may come and yet make no samples, as from a driver whose stamp is frozen.
        stalled = not self.samples or self.stalled > timing.max_gap + timing.max_delay
        silent = set()
        for index, source in enumerate(self._aligner.sources):
            for name in source.signals:
                channel = channels[name]
                if channel.signal.after_timeout is not None and not channel.spoilt:
                    continue  # its silence is a command too
                if not channel.is_command:
                    lacking = stalled or channel.silent
                elif stalled:  # without samples, its channel knows nothing of it
                    lacking = not self._aligner.counts[index].received
                else:
                    lacking = channel.silent
                if lacking or self.quiet[index] > channel.patience * timing.period:
                    silent.add(name)
        for name, channel in channels.items():
            if channel.signal.formula and (
                channel.silent or not silent.isdisjoint(self.model.entry.sources_of(name))
            ):
                silent.add(name)
        return [name for name in channels if name in silent]


class Watchdog:
    """Judges a pipeline's inputs by a second clock, which `advance` moves on."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._runner = pipeline, pipeline.runner
        self._once_alive: set[str] = set()
        self._feeds: dict[str, _Feed] = {}
        self.follow_sources()

    def follow_sources(self) -> None:
        """Watch the pipeline's present aligners, which change when it splits a source."""
        for name, aligner in self._pipeline.aligners.items():
            if name not in self._feeds or not self._feeds[name].watches(aligner):
                self._feeds[name] = _Feed(aligner, self._runner.models[name])

    def advance(self, seconds: float) -> None:
        """Let time pass. Samples stop waiting once all their topics are quiet for `max_delay`."""
        stopped = 0
        for name, feed in self._feeds.items():
            feed.advance(seconds)
            if min(feed.quiet) > feed.model.entry.timing.max_delay:
                self._pipeline.flush(name)
                stopped += 1
            feed.samples = feed.model.samples
        if stopped == len(self._feeds):
            self._runner.diagnoser.flush()

    def silent(self) -> Silent:
        """Return the signals that give no usable data now."""
        silent = {name: feed.silent() for name, feed in self._feeds.items()}
        lacking = {signal for signals in silent.values() for signal in signals}
        self._once_alive |= self._runner.file.signals.keys() - lacking
        return silent

    def diagnostic(self, errors: Mapping[str, str], hints: Mapping[str, str]) -> Diagnostic:
        """Return the status of the inputs.

        `errors` say by source why it cannot be read, and `hints` why it may be silent.
        """
        models, lacking = self._runner.models.values(), self.silent().values()
        silent = [name for name in self._runner.file.signals if any(name in s for s in lacking)]
        slow = {name for model in models for name in model.sampler.slow}
        held = {name for model in models for name in model.sampler.held()}
        values = {"silent": ",".join(silent), "samples": str(self._runner.samples)}
        values["restarts"] = str(max(model.quality.restarts for model in models))
        findings: list[tuple[Level, str]] = []
        notes: list[str] = []
        for index, source in enumerate(self._pipeline.sources):
            if source.signals[0] not in self._runner.file.signals:  # no model needs it
                if why := errors.get(source.name) or hints.get(source.name):
                    findings.append(
                        (Level.OK, f"not checking {source.signals[0]}: {why.rstrip('.')}")
                    )
                continue
            if source.name in errors:
                findings.append((Level.ERROR, errors[source.name].rstrip(".")))
            for counts, often in self._counts(index):
                values[f"{source.name} messages"] = str(counts.received)
                notes += (flaws := counts.describe(source.name))
                findings += [(Level.WARN, flaw) for flaw in flaws if often]
            names = [name for name in source.signals if name in silent]
            if names and source.name not in errors:
                lost = not self._once_alive.isdisjoint(names)
                text = f"{'no data from' if lost else 'waiting for'} {', '.join(names)}"
                text += f" on {source.name}"
                if source.name in hints:
                    text += f" ({hints[source.name]})"
                findings.append((Level.ERROR if lost else Level.WARN, text))
            elif few := [name for name in source.signals if name in slow]:
                findings.append((Level.WARN, f"too few readings from {', '.join(few)}"))
            elif source.name in hints and source.name not in errors and self._holds(source):
                why = hints[source.name].split(". ")[0]
                findings.append((Level.WARN, f"holding {', '.join(source.signals)}: {why}"))
            elif stopped := [name for name in source.signals if name in held]:
                findings.append((Level.OK, f"holding {', '.join(stopped)}, which stopped coming"))
        for feed in self._feeds.values():
            findings += [(Level.WARN, flaw) for flaw in feed.offset_flaws()]
        if notes:
            values["notes"] = "; ".join(dict.fromkeys(notes))
        return inputs_diagnostic(self._runner, findings, values)

    def _holds(self, source: Source) -> bool:
        """Whether any of a source's signals keeps its last value when messages stop."""
        return any(self._runner.file.signals[n].after_timeout is None for n in source.signals)

    def _counts(self, source: int) -> Iterator[tuple[SourceCounts, bool]]:
        """Yield each model's counts of a source, and whether it has lately had many flaws."""
        for name, aligner in self._pipeline.aligners.items():
            if (place := aligner.places.get(source)) is not None:
                yield aligner.counts[place], self._feeds[name].often_flawed(place)
