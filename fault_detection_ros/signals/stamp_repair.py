"""Making sense of header stamps whose `nanosec` holds a second or more."""

from __future__ import annotations

from enum import Enum

from fault_detection_ros.signals.signal import NANOSECONDS

_UINT32 = 2**32
# A stamp that is wrong by whole seconds steps away from arrival by more than this.
_SLIP = NANOSECONDS // 2
#: A driver that always overflows has shown how within this time.
SHOWN_WITHIN = 3 * NANOSECONDS


class Remedy(Enum):
    """What is made of a stream's stamps, in the words of a warning."""

    SUM = "which is carried into the seconds"
    LOW_BITS = "which is read as the low 32 bits of the whole time"
    ARRIVAL = "so it is timed by arrival"


class StampRepair:
    """Turns the `sec` and `nanosec` of one stream into times, in order of arrival.

    Drivers overflow `nanosec` in three ways. Most assign it the whole time in nanoseconds, of
    which it keeps the low 32 bits; with `sec`, those still give the time exactly. Some omit the
    carry, so the sum is right. With any other, the sum jumps about, and only arrival is of use.
    """

    def __init__(self) -> None:
        self.overflowed = False
        self.remedy = Remedy.SUM
        self._maybe_low_bits = True  # until a stamp rules it out, as most sound ones do
        self._first: int | None = None
        self._skew: int | None = None

    @property
    def idle(self) -> bool:
        """Whether a stamp with under a second in `nanosec` would leave everything as it is."""
        return not (self._maybe_low_bits or self.overflowed)

    def rewind(self) -> None:
        """Prepare to take the same stamps again, knowing what they showed."""
        self._first = self._skew = None

    def __call__(self, sec: int, nanosec: int, arrival: int) -> int | None:
        """Return the stamp in nanoseconds, or None if it cannot be believed."""
        whole = sec * NANOSECONDS
        self.overflowed |= nanosec >= NANOSECONDS
        if self._maybe_low_bits:
            self._first = arrival if self._first is None else self._first
            fraction = (nanosec - whole) % _UINT32
            in_time = self.overflowed or abs(arrival - self._first) <= SHOWN_WITHIN
            self._maybe_low_bits = fraction < NANOSECONDS and in_time
            if self._maybe_low_bits and self.overflowed:
                self.remedy = Remedy.LOW_BITS
                return whole + fraction
        if self.overflowed and self.remedy is not Remedy.ARRIVAL:
            skew, self._skew = self._skew, whole + nanosec - arrival
            slipped = skew is not None and abs(self._skew - skew) > _SLIP
            self.remedy = Remedy.ARRIVAL if slipped else Remedy.SUM
        return None if self.remedy is Remedy.ARRIVAL else whole + nanosec
