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
        period, before_us = start_us // _PERIOD_US, self.used_us(start_us)
        self._by_period[period] = self._by_period.get(period, 0) + end_us - start_us
        return not self._shielded and before_us < _LIMIT_US <= before_us + end_us - start_us

    def used_us(self, now_us: int) -> int:
        by_period = self._by_period
        while by_period and (oldest := min(by_period)) <= now_us // _PERIOD_US - _PERIODS:
            del by_period[oldest]
        return sum(by_period.values())

    def allow_test_traffic(self, now_us: int) -> None:
        """What the standard asks for is always sent. Only what the console adds is refused."""
        if not self._shielded and self.used_us(now_us) >= _LIMIT_US:
            raise ValueError(
                "this hour's 3.6 s of airtime is used up; on a shielded bench, put"
                " shielded = true under [radio] in the meter file"
            )
