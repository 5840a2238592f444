"""Readings, captured exactly on each 5-minute and hourly boundary (§6.1, §8.1).

A time stamp gets one value, ever. So the stamps that have been used are remembered, as spans, and
while a clock that was set back passes through one, the newest reading stays the newest.
"""

from micropython import const

from ..utc import HOUR_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..register import Register

INTERVAL_S = const(300)
_MAX_SPANS = const(8)
_EARLIER_HOURS = const(3)


class Readings:
    def __init__(self, registers: "list[Register]") -> None:
        self.registers = registers
        self.stamp_s = 0  # The newest 5-minute reading, with one value a register
        self.values: list[int] = []
        self.hour_s = 0  # The newest hourly reading
        self.hour_values: list[int] = []
        self.earlier: list[int] = []  # The first register in the three hours before that
        self.published = False  # Until a message has carried one, no stamp counts as used.
        self._utc_s = 0
        self._spans: list[list[int]] = []  # First and last stamp, in order of time
        self._hours: dict[int, int] = {}  # Hourly values that a later profile may need

    def advance(self, utc_s: int) -> None:
        """Capture every boundary up to `utc_s`."""
        boundary_s = self._utc_s - self._utc_s % INTERVAL_S + INTERVAL_S
        while boundary_s <= utc_s:
            self._capture(boundary_s, boundary_s)
            boundary_s += INTERVAL_S
        self._utc_s = utc_s

    def catch_up(self, utc_s: int) -> None:
        """Advance over time in which nothing was sent: only the last few hours need capturing."""
        self._utc_s = max(self._utc_s, utc_s - (_EARLIER_HOURS + 2) * HOUR_S)
        self.advance(utc_s)

    def jump(self, utc_s: int) -> None:
        """Go on from another time. Nothing flows meanwhile; the last boundaries get the index."""
        for register in self.registers:
            register.restore(utc_s, register.total(self._utc_s))
        if not self.published:
            self._spans, self._hours = [], {}
        self.start(utc_s)

    def start(self, utc_s: int) -> None:
        self._utc_s = utc_s
        self._capture(utc_s - utc_s % HOUR_S, utc_s)
        self._capture(utc_s - utc_s % INTERVAL_S, utc_s)

    def _capture(self, stamp_s: int, utc_s: int) -> None:
        if not self._claim(stamp_s, stamp_s):
            return
        self.stamp_s = stamp_s
        self.values = [register.value(utc_s) for register in self.registers]
        if stamp_s % HOUR_S:
            return
        self.hour_s = stamp_s
        self.hour_values = self.values
        value = self._hours[stamp_s] = self.values[0]
        # §6.4.4.1: the current value stands in for an hour that is missing.
        self.earlier = []
        for back in range(_EARLIER_HOURS, 0, -1):
            hour_s = stamp_s - back * HOUR_S
            self._claim(hour_s, stamp_s)
            self.earlier.append(self._hours.setdefault(hour_s, value))
        for hour_s in list(self._hours):
            if not any(0 <= last - hour_s < _EARLIER_HOURS * HOUR_S for _, last in self._spans):
                del self._hours[hour_s]

    def _claim(self, stamp_s: int, newest_s: int) -> bool:
        """Mark a stamp as used. Return False if it was already."""
        spans = self._spans
        for first, last in spans:
            if first <= stamp_s <= last:
                return False
        for span in spans:
            if span[1] + INTERVAL_S == stamp_s:
                span[1] = stamp_s
                return True
        spans.append([stamp_s, stamp_s])
        spans.sort()
        if len(spans) > _MAX_SPANS:  # Give up the smallest gap, but not the one just ahead.
            gaps = [at for at in range(_MAX_SPANS) if spans[at][1] != newest_s]
            at = min(gaps, key=lambda at: spans[at + 1][0] - spans[at][1])
            spans[at][1] = spans.pop(at + 1)[1]
        return True

    def dump(self) -> "dict[str, Any]":
        return {
            "utc_s": self._utc_s,
            "registers": [[each.flow, each.total(self._utc_s)] for each in self.registers],
            "five_minute": [self.stamp_s, self.values],
            "hourly": [self.hour_s, self.hour_values, self.earlier],
            "published": self.published,
            "spans": self._spans,
            "hours": sorted(self._hours.items()),
        }

    def restore(self, saved: "dict[str, Any]") -> None:
        self._utc_s = saved["utc_s"]
        for register, (flow, total) in zip(self.registers, saved["registers"]):
            register.set_flow(self._utc_s, flow)
            register.restore(self._utc_s, total)
        self.stamp_s, self.values = saved["five_minute"]
        self.hour_s, self.hour_values, self.earlier = saved["hourly"]
        self.published = saved["published"]
        self._spans = saved["spans"]
        self._hours = dict(saved["hours"])
