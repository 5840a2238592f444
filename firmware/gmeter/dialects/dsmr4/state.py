"""What a DSMR 4 meter stores. It is the same on both media."""

from micropython import const

from ...wmbus.utc import HOUR_S
from ..generic.counting import COUNTER, CountingState
from ..generic.dutch import MAX_CLOCK_ERROR_S, NO_KEY, STATUS_NAMES
from ..generic.settings import ACCESS, NO_OR_YES, ON_A_WIRE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Self

    from ... import Json
    from ...core.config import Config
    from ...core.settings import Table

# The valve's positions (4.0.7 §6.4.5). One that is released is shut until the button is pressed.
VALVE_NAMES = ("closed", "open", "released")
OPEN = const(1)
RELEASED = const(2)
INSTALLATION_MINUTES = const(60)  # §3.2.5
_COUNTERS_AHEAD = const(100)  # A master may ask as often as it likes, and takes any gap (§5.2).


class Dsmr4State(CountingState):
    setting_table: "Table" = ON_A_WIRE | {
        "access": ACCESS,
        "counter": COUNTER,
        "valve": NO_OR_YES,
    }
    status_names = STATUS_NAMES
    reserves_first = True

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        super().__init__(config, now_us, utc_s)
        self.user_key = self._file_key = config.keys.get("user", NO_KEY)
        self.valve = OPEN
        self.is_installing = True
        self.minutes_left = INSTALLATION_MINUTES  # With a SND_IR in each
        self._capture(utc_s)
        self._saved_s = -1  # The hour that flash has

    @property
    def is_counting(self) -> bool:
        return self.user_key != NO_KEY

    def counters_for(self, reserve_s: int) -> int:
        return _COUNTERS_AHEAD

    @property
    def has_valve(self) -> bool:
        return self.settings["valve"] == "true"

    def move_valve(self, position: int, now_us: int) -> None:
        self.valve = position
        self.set_valve(now_us, is_open=position == OPEN)

    def advance(self, now_us: int) -> int:
        utc_s = super().advance(now_us)
        if utc_s >= self.hour_s + HOUR_S:
            self._capture(utc_s - utc_s % HOUR_S)
        if self.valve != OPEN and not self.has_valve:  # The setting has taken it away.
            self.move_valve(OPEN, now_us)
        return utc_s

    def set_clock(self, utc_us: int, now_us: int) -> int:
        """The hour before the new time gets the present index, unless a small step undoes one."""
        step_s, utc_s = super().set_clock(utc_us, now_us), self.clock.utc_s(now_us)
        if not -MAX_CLOCK_ERROR_S <= utc_s - self.hour_s < HOUR_S:
            self._capture(utc_s)
        return step_s

    def _capture(self, utc_s: int) -> None:
        """§6.1."""
        self.hour_s = utc_s - utc_s % HOUR_S
        self.hour_value = self.registers[0].value(utc_s)

    def overdrawn(self, now_us: int, frames: int) -> bool:
        """A new hour is saved after its first frame, so that a power cut leaves it its value."""
        return super().overdrawn(now_us, frames) or (frames > 0 and self.hour_s != self._saved_s)

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = super().dump(now_us, reserve=reserve)
        saved["user_key"] = [self.user_key.hex(), self._file_key.hex()]
        saved["valve"] = self.valve
        saved["installation"] = [self.is_installing, self.minutes_left]
        saved["hourly"] = [self.hour_s, self.hour_value]
        return saved

    def stored(self, saved: "Json") -> None:
        super().stored(saved)
        self._saved_s = saved["hourly"][0]

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        user_key, file_key = map(bytes.fromhex, saved["user_key"])
        if self._file_key in (file_key, NO_KEY):  # As with a setting, a new one in the file wins.
            self.user_key = user_key
        self.valve = saved["valve"]
        self.is_installing, self.minutes_left = saved["installation"]
        self.hour_s, self.hour_value = saved["hourly"]
        super().restore(saved, now_us, rtc_s)

    def inherit(self, earlier: "Self | None") -> None:
        """The meter file's user key comes back only if it is known how far that has counted."""
        super().inherit(earlier)
        if not earlier:
            self.user_key = NO_KEY
