"""One real-time clock for several meters, each of which has a time of its own.

So the real-time clock keeps the *board's* time, and each saved state says what that read then.
"""

from micropython import const

from .. import Json
from ..platform import rtc
from ..wmbus.utc import END_S

_MILLION = const(1_000_000)


class BoardClock:
    def __init__(self, homes: list[str], listing_id: str) -> None:
        self._listing_id = listing_id
        self._booted_s = rtc.read()
        # The states that count from a time which a power cut has taken away
        self._stale = [] if rtc.has_run_on(self._booted_s) else list(homes)

    def start_at(self, utc_s: int) -> None:
        """After a power cut the board goes on from the time of its first meter."""
        if not rtc.has_run_on(self._booted_s):
            self._booted_s = utc_s

    def read_s(self, now_us: int) -> int:
        return self._booted_s + now_us // _MILLION

    def stamp(self, saved: "Json", now_us: int) -> None:
        saved["board_s"], saved["listing"] = self.read_s(now_us), self._listing_id

    def time_of(self, home: str, saved: "Json", now_us: int) -> int:
        """Return what that meter's clock reads by now, or 0 if that is not known."""
        saved_s = saved.get("readings", saved).get("utc_s", 0)
        # One that left the board without a clean stop may have missed a cut, and sent more since.
        was_cut_off = saved.get("listing") != self._listing_id and saved.get("resume_s") != saved_s
        # One that was alone kept its own time in the real-time clock.
        elapsed_s = self.read_s(now_us) - saved.get("board_s", saved_s)
        utc_s = saved_s + elapsed_s + elapsed_s * saved.get("drift_ppm", 0) // _MILLION
        return 0 if home in self._stale or was_cut_off or not 0 < utc_s < END_S else utc_s

    def note_saved(self, home: str) -> None:
        if home in self._stale:
            self._stale.remove(home)

    def keep(self, now_us: int) -> None:
        """Set the real-time clock, once no state would read a wrong time from it."""
        if not self._stale:
            rtc.write(self.read_s(now_us))
