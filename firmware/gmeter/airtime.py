"""Time spent transmitting. ERC Recommendation 70-03 allows 868.7 to 869.2 MHz 0.1 % of an hour."""

from micropython import const

_LIMIT_US = const(3_600_000)
_PERIOD_US = const(300_000_000)
_PERIODS = const(13)  # Twelve whole ones and the one that is running: at least an hour


class Airtime:
    def __init__(self, *, shielded: bool) -> None:
        self._shielded = shielded
        self._by_period: dict[int, int] = {}

    def add(self, start_us: int, end_us: int) -> bool:
        """Return whether this frame is the one that passes the limit."""
        was_over = self._is_over(start_us)
        period = start_us // _PERIOD_US
        self._by_period[period] = self._by_period.get(period, 0) + end_us - start_us
        for old in [each for each in self._by_period if period - each >= _PERIODS]:
            del self._by_period[old]
        return self._is_over(start_us) and not was_over

    def _is_over(self, now_us: int) -> bool:
        return not self._shielded and self.used_us(now_us) >= _LIMIT_US

    def used_us(self, now_us: int) -> int:
        oldest = now_us // _PERIOD_US - _PERIODS + 1
        return sum([used for period, used in self._by_period.items() if period >= oldest])

    def allow_test_traffic(self, now_us: int) -> None:
        """What the standard asks for is always sent. Only what the console adds is refused."""
        if self._is_over(now_us):
            raise ValueError(
                "this hour's 3.6 s of airtime is used up; on a shielded bench, put"
                " shielded = true under [radio] in the meter file"
            )
