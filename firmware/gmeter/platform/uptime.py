"""Microseconds since boot, as a count that never wraps.

On a board `ticks_us` wraps every 18 minutes, and `ticks_ms` every 12 days. The milliseconds say
how often the microseconds have wrapped.
"""

import time


class Uptime:
    def __init__(self) -> None:
        self._mask = time.ticks_add(0, -1)
        self._ticks_ms = time.ticks_ms()
        self._ticks_us = time.ticks_us()
        self._now_us = 0

    def now_us(self) -> int:
        """Must be called at least every twelve days."""
        ticks_ms, ticks_us, mask = time.ticks_ms(), time.ticks_us(), self._mask
        step_us = ticks_us - self._ticks_us & mask
        missed_us = 1000 * (ticks_ms - self._ticks_ms & mask) - step_us
        self._ticks_ms, self._ticks_us = ticks_ms, ticks_us
        step_us += missed_us + mask // 2 & ~mask  # To the nearest whole wrap
        self._now_us += step_us  # In one expression, the call's frame would need the heap.
        return self._now_us

    def sleep_until(self, at_us: int) -> None:
        time.sleep_us(max(at_us - self.now_us(), 0))

    def at(self, ticks_us: int) -> int:
        """Return the time of a `ticks_us` reading within eight minutes of the last `now_us`."""
        return self._now_us - time.ticks_diff(self._ticks_us, ticks_us)
