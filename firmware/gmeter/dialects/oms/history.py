"""The index at the start of each of the last months. Months count from January 2000."""

from micropython import const

from ...core.register import Register
from ...wmbus import utc

MONTHS = const(12)
_LAST_MONTH = const(1199)  # December 2099


def start_of(month: int) -> int:
    month = min(max(month, 0), _LAST_MONTH)
    return utc.from_fields(2000 + month // 12, month % 12 + 1, 1, 0, 0, 0)


def _month_at(utc_s: int) -> int:
    year, month = utc.to_fields(utc_s)[:2]
    return 12 * (year - 2000) + month - 1


class History:
    def __init__(self, register: "Register", utc_s: int, months: int) -> None:
        """A new meter has the past that its flow would have given it, from an index of 0."""
        self._register = register
        self.month = _month_at(utc_s)  # That of the last value
        # One more than is sent, for a clock that is set back into the month before.
        starts = [start_of(self.month - back) for back in range(months, -1, -1)]
        self.values = [register.value(at_s) if register.total(at_s) > 0 else 0 for at_s in starts]

    def keep(self, months: int) -> None:
        """Months from before its memory get the oldest value."""
        if len(self.values) != months + 1:
            self.values = (self.values[:1] * months + self.values)[-months - 1 :]

    def since(self, month_of_year: int) -> int:
        """Return the month that began when one such as 12, December, last ended."""
        return self.month - (self.month - month_of_year) % 12

    def at_start_of(self, month: int) -> int:
        return self.values[month - self.month - 1]

    def advance(self, utc_s: int) -> None:
        while self.month < _LAST_MONTH and start_of(self.month + 1) <= utc_s:
            self.month += 1
            self.values = self.values[1:] + [self._register.value(start_of(self.month))]

    def jump(self, utc_s: int) -> None:
        """Months that the clock skips get the index as it is, and those it undoes are dropped.

        A clock that goes back over a year was plain wrong, so the values only get other dates.
        """
        step, values = _month_at(utc_s) - self.month, self.values
        if step > 0:
            self.values = (values + [self._register.value(utc_s)] * min(step, len(values)))[
                -len(values) :
            ]
        elif step >= -MONTHS:
            self.values = (values[:1] * -step + values)[: len(values)]
        self.month += step
