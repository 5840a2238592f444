"""One real-time clock for several meters, each of which has a time of its own.

So the real-time clock keeps the *board's* time, and each saved state says what that read then.
"""

from micropython import const

from .. import Json
from ..platform import rtc

_MILLION = const(1_000_000)


class BoardClock:
    def __init__(self, homes: list[str]) -> None:
        self._booted_s = rtc.read()
        # The states that count from a time which a power cut has taken away
        self._stale = [] if rtc.has_run_on(self._booted_s) else list(homes)

    def start_at(self, utc_s: int) -> None:
        """After a power cut the board goes on from the time of its first meter."""
        if not rtc.has_run_on(self._booted_s):
            self._booted_s = utc_s

    def read_s(self, now_us: int) -> int:
        return self._booted_s + now_us // _MILLION

    def time_of(self, home: str, saved: "Json", now_us: int) -> int:
        """Return what that meter's clock reads by now, or 0 if that is not known."""
        if home in self._stale:
            return 0
        saved_s = saved.get("readings", saved)["utc_s"]
        # A meter that was alone kept its own time in the real-time clock.
        elapsed_s = self.read_s(now_us) - saved.get("board_s", saved_s)
        return saved_s + elapsed_s + elapsed_s * saved["drift_ppm"] // _MILLION

    def note_saved(self, home: str) -> None:
        if home in self._stale:
            self._stale.remove(home)

    def keep(self, now_us: int) -> None:
        """Set the real-time clock, once no state would read a wrong time from it."""
        if not self._stale:
            rtc.write(self.read_s(now_us))
