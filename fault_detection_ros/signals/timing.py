"""The limits that alignment works within, and what it counts on the way."""

from __future__ import annotations

from dataclasses import dataclass, field

from fault_detection_ros.errors import InputError, count
from fault_detection_ros.settings import setting


@dataclass(frozen=True)
class TimingSettings:
    """The `timing` section of a monitor file."""

    max_delay: float | None = setting(
        "Seconds that a sample waits for a late topic. Unset, half of `max_gap`.", None, above=0
    )
    max_gap: float | None = setting(
        "After this many seconds with no data the monitor starts afresh. Unset, 1 s or ten "
        "samples, whichever is longer.",
        None,
        above=0,
    )


@dataclass(frozen=True)
class Timing:
    """The sample period and the limits of `TimingSettings`, in seconds."""

    period: float
    max_delay: float
    max_gap: float

    @classmethod
    def at_rate(cls, rate: float, given: TimingSettings | None = None) -> Timing:
        """Fill in the limits that were not given."""
        given = given or TimingSettings()
        max_gap = given.max_gap or max(1.0, 10 / rate, 2 * (given.max_delay or 0))
        max_delay = given.max_delay or max_gap / 2
        if not 2 <= round(max_gap * rate, 6) <= 1e6:
            raise InputError(
                f"timing.max_gap must span from two to a million samples, not {max_gap * rate:g}"
            )
        if max_delay > max_gap:
            raise InputError("timing.max_delay must not exceed timing.max_gap")
        return cls(1 / rate, max_delay, max_gap)


@dataclass
class SourceCounts:
    """What became of one source's messages."""

    received: int = 0
    #: Those that a live node skipped to catch up. They are not among the received.
    dropped: int = 0
    late: int = 0
    repeated: int = 0
    zero_stamps: int = 0
    #: New commands whose stamps did not advance. From the first on, the source goes by arrival.
    stale_stamps: int = 0
    #: Messages whose stamps were on another clock, and that clock's last offset in seconds.
    foreign_stamps: int = 0
    clock_offset: float = 0.0
    #: NaN, infinite or absent values, by signal.
    invalid: dict[str, int] = field(default_factory=dict)

    def describe(self, source: str) -> list[str]:
        """Return a sentence for each kind of flaw in them."""
        found = [
            f"{name}: {count(number, 'value')} missing, NaN or infinite"
            for name, number in self.invalid.items()
        ]
        if self.late:
            found.append(
                f"{source}: {count(self.late, 'message')} too late or too far out of order to use"
            )
        if self.dropped:
            found.append(
                f"{source}: {count(self.dropped, 'message')} dropped to catch up, "
                "as the node was overloaded or the network stalled"
            )
        if self.repeated:
            found.append(
                f"{source}: {count(self.repeated, 'message')} with a repeated stamp ignored"
            )
        if self.zero_stamps:
            found.append(f"{source} has zero stamps, so it is timed by arrival")
        if self.stale_stamps:
            found.append(
                f"{source} has stale stamps on new commands, so it is timed by arrival. "
                "Stamp each as it is sent, or accept this with stamp: arrival"
            )
        elif self.foreign_stamps:
            found.append(
                f"{source} is stamped on another clock, {self.clock_offset:+.3f} s from the "
                "sensors', so it is timed by arrival"
            )
        return found
