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
    def __init__(self, registers: "list[Register]", utc_s: int) -> None:
        self.registers = registers
        self.stamp_s = 0  # The newest 5-minute reading, with one value a register
        self.values: list[int] = []
        self.hour_s = 0  # The newest hourly reading
        self.hour_values: list[int] = []
        self.earlier: list[int] = []  # The first register in the three hours before that
        self._spans: list[list[int]] = []  # First and last stamp, in order of time
        self._hours: dict[int, int] = {}  # Hourly values that a later profile may need
        # How things stood before the clock jumped, for as long as nothing has been sent since
        self._before_jump: list[Any] | None = None
        self._utc_s = utc_s
        self.jump(utc_s)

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
        self._utc_s = utc_s
        if self._before_jump:
            self._put_back(self._before_jump)
        self._before_jump = self._captured()
        hour_s = utc_s - utc_s % HOUR_S
        if not self._is_used(hour_s):  # It is claimed only if a message carries it.
            self._set_hour(hour_s, [register.value(utc_s) for register in self.registers])
        self._capture(utc_s - utc_s % INTERVAL_S, utc_s)

    def publish(self, *, hourly: bool) -> bool:
        """Call this when readings go into a message. Return whether there is more to store."""
        self._before_jump = None
        has_news = False
        if hourly:
            for back, value in enumerate([self.hour_values[0]] + self.earlier[::-1]):
                hour_s = self.hour_s - back * HOUR_S
                has_news |= self._claim(hour_s, self.stamp_s)
                self._hours[hour_s] = value
        return has_news

    def _capture(self, stamp_s: int, utc_s: int) -> None:
        if not self._claim(stamp_s, stamp_s):
            return
        self.stamp_s = stamp_s
        self.values = [register.value(utc_s) for register in self.registers]
        if stamp_s % HOUR_S:
            return
        self._set_hour(stamp_s, self.values)
        self._hours[stamp_s] = self.values[0]
        for hour_s in list(self._hours):
            if not any(0 <= last - hour_s < _EARLIER_HOURS * HOUR_S for _, last in self._spans):
                del self._hours[hour_s]

    def _set_hour(self, hour_s: int, values: list[int]) -> None:
        self.hour_s, self.hour_values = hour_s, values
        # §6.4.4.1: the current value stands in for an hour that is missing.
        self.earlier = [
            self._hours.get(hour_s - back * HOUR_S, values[0])
            for back in range(_EARLIER_HOURS, 0, -1)
        ]

    def _is_used(self, stamp_s: int) -> bool:
        return any(first <= stamp_s <= last for first, last in self._spans)

    def _claim(self, stamp_s: int, newest_s: int) -> bool:
        """Mark a stamp as used. Return False if it was already."""
        if self._is_used(stamp_s):
            return False
        spans = self._spans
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

    def _captured(self) -> "list[Any]":
        newest = [self.stamp_s, self.values, self.hour_s, self.hour_values, self.earlier]
        return [newest, [span[:] for span in self._spans], sorted(self._hours.items())]

    def _put_back(self, captured: "list[Any]") -> None:
        self.stamp_s, self.values, self.hour_s, self.hour_values, self.earlier = captured[0]
        self._spans, self._hours = captured[1], dict(captured[2])

    def dump(self) -> "dict[str, Any]":
        return {
            "utc_s": self._utc_s,
            "registers": [[each.flow, each.total(self._utc_s)] for each in self.registers],
            "captured": self._captured(),
        }

    def restore(self, saved: "dict[str, Any]") -> None:
        self._utc_s = saved["utc_s"]
        for register, (flow, total) in zip(self.registers, saved["registers"]):
            register.set_flow(self._utc_s, flow)
            register.restore(self._utc_s, total)
        self._put_back(saved["captured"])
        self._before_jump = None
