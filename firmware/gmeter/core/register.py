"""A register that counts simulated consumption.

All arithmetic is on integers, since a board's floats have only seven digits. The total is a pure
function of the time, so a meter that reboots works out the very values it had before.
"""

from micropython import const

from ..wmbus.utc import DAY_S, HOUR_S

HOUSEHOLD = "household"
TABLE = "CSV-"  # How the name of a table of readings starts. The console has no capitals.
_DECIMALS = const(6)  # Quantities are millionths of a m3, GJ or kWh.
_ROLL_OVER = const(100_000_000)  # Eight BCD digits
# Thousandths of a day's use in each UTC hour: an invented curve that peaks morning and evening.
_HOUSEHOLD_CURVE = (
    (10, 10, 10, 10, 20, 70, 90, 70, 45, 35, 30, 35)
    + (35, 30, 30, 45, 75, 90, 80, 65, 50, 35, 20, 10)
)  # fmt: skip


def _parse(number: str, name: str) -> int:
    whole, _, fraction = number.partition(".")
    if not (whole + fraction).isdigit() or len(whole) > 8 or len(fraction) > _DECIMALS:
        raise ValueError(f"{name} must be a number such as 1.234, not negative, to six decimals")
    return int(whole + fraction + "0" * (_DECIMALS - len(fraction)))


class Register:
    def __init__(self, decimals: int, household_day: str, utc_s: int) -> None:
        """`decimals` is how many the meter shows; `household_day` is a household's use in a day."""
        self._decimals = decimals
        self._digit: int = 10 ** (_DECIMALS - decimals) * HOUR_S
        self._household_day = _parse(household_day, "a day's use")
        self.flow = "0"
        self.is_shut = False  # By a valve. Call `restore` after a change.
        self.floor = 0  # After a power cut, the total that may have been sent before it
        self._per_hour = 0
        self.restore(utc_s, 0)

    def counted(self, utc_s: int) -> int:
        """Return what has flowed, in millionths times 3600."""
        return self._offset + self.used(utc_s)

    def total(self, utc_s: int) -> int:
        """Return the exact index, in the same unit."""
        return max(self.counted(utc_s), self.floor)

    def restore(self, utc_s: int, counted: int) -> None:
        self._offset = counted - self.used(utc_s)

    def value(self, utc_s: int) -> int:
        """Return the eight digits that the meter shows and sends."""
        return self.total(utc_s) // self._digit % _ROLL_OVER

    def text(self, utc_s: int) -> str:
        digits = "0" * self._decimals + str(self.value(utc_s))
        return f"{int(digits[: -self._decimals])}.{digits[-self._decimals :]}"

    def set_index(self, utc_s: int, index: str) -> None:
        total = _parse(index, "the index") * HOUR_S
        if total >= _ROLL_OVER * self._digit:
            raise ValueError(f"the index must be below {_ROLL_OVER // 10**self._decimals}")
        self.restore(utc_s, total)
        self.floor = 0

    def set_flow(self, utc_s: int, flow: str) -> None:
        if flow.startswith(TABLE):  # In a stored state, from before the meter file changed
            flow = "0"
        per_hour = 0 if flow == HOUSEHOLD else _parse(flow, 'the flow, unless "household",')
        counted = self.counted(utc_s)
        self.flow = flow
        self._per_hour = per_hour
        self.restore(utc_s, counted)

    def jump(self, from_s: int, to_s: int) -> None:
        """Follow a step of the clock, in which nothing flows."""
        self.restore(to_s, self.counted(from_s))

    def used(self, utc_s: int) -> int:
        """Return what the present flow gives from some fixed time on."""
        if self.is_shut:
            return 0
        if self.flow != HOUSEHOLD:
            return self._per_hour * utc_s
        days, seconds = divmod(utc_s, DAY_S)
        hour, seconds = divmod(seconds, HOUR_S)
        shares = (1000 * days + sum(_HOUSEHOLD_CURVE[:hour])) * HOUR_S
        return (shares + _HOUSEHOLD_CURVE[hour] * seconds) * self._household_day // 1000
