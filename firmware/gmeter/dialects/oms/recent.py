"""An electricity meter's index every eight seconds, for TAF7's inverse compact profile (N.13)."""

from micropython import const

from ...core.register import Register
from ...wmbus import records

_SPACING_S = const(8)
_STEPS = const(46)
_INCREMENTS_IN_A_BYTE = const(0x41)  # Spacing control (I.2.4)
_INVALID = const(0xFF)
_WH = const(3_600_000)  # In a register's total
_ROLL_OVER = const(100_000_000)


class Recent:
    def __init__(self, register: "Register", utc_s: int) -> None:
        """After a boot it has the past that its flow would have given it."""
        self._register = register
        self.values_wh: list[int] = []  # The latest first
        self.jump(utc_s - (_STEPS + 1) * _SPACING_S)
        self.advance(utc_s)

    def jump(self, utc_s: int) -> None:
        """The values stay, since their times count back from the frame's."""
        self.at_s = utc_s - utc_s % _SPACING_S  # That of the latest

    def advance(self, utc_s: int) -> None:
        missing = min((utc_s - self.at_s) // _SPACING_S, _STEPS + 1)
        if missing > 0:
            self.jump(utc_s)
            totals = [self._register.total(self.at_s - n * _SPACING_S) for n in range(missing)]
            fresh = [max(total, 0) // _WH % _ROLL_OVER for total in totals]
            self.values_wh = (fresh + self.values_wh)[: _STEPS + 1]

    def profile(self) -> bytes:
        values = self.values_wh
        steps = [min((values[n] - values[n + 1]) % _ROLL_OVER, _INVALID) for n in range(_STEPS)]
        return records.variable(bytes([_INCREMENTS_IN_A_BYTE, _SPACING_S] + steps))
