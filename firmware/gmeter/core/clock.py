"""The meter's own clock, which can be set and made to drift. It is handed the time since boot."""

from micropython import const

NEVER_US = 1 << 61
_MILLION = const(1_000_000)


class Clock:
    def __init__(self, now_us: int, utc_s: int, drift_ppm: int) -> None:
        self.drift_ppm = drift_ppm
        self.is_lost = False  # From a power cut until someone tells the meter the time
        self.set(now_us, utc_s * _MILLION)

    def set(self, now_us: int, utc_us: int) -> None:
        self._set_at_us = now_us
        self._set_to_us = utc_us

    def set_drift(self, now_us: int, drift_ppm: int) -> None:
        self.set(now_us, self.utc_us(now_us))
        self.drift_ppm = drift_ppm

    def utc_us(self, now_us: int) -> int:
        elapsed_us = now_us - self._set_at_us
        return self._set_to_us + elapsed_us + elapsed_us * self.drift_ppm // _MILLION

    def utc_s(self, now_us: int) -> int:
        return self.utc_us(now_us) // _MILLION

    def when(self, utc_us: int) -> int:
        """Return the first time since boot at which the clock reads `utc_us` or later."""
        behind_us = self._set_to_us - utc_us
        return self._set_at_us - behind_us * _MILLION // (_MILLION + self.drift_ppm)
