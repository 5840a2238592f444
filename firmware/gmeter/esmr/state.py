"""Everything about the meter that outlives a power cut, and when it must be saved.

Flash is not written for every frame. A save *reserves* the counters and the time up to the next
one, and after a cut the meter goes on from the end of both. It then skips a few counters and its
clock runs ahead, but it repeats no counter, gives no time stamp a second value and sends no index
below an earlier one.
"""

from micropython import const

from ..clock import Clock
from ..settings import Settings
from ..utc import HOUR_S
from .binding import Binding
from .fac import Credit
from .keys import Keys
from .messages import FIVE_MINUTE, HOURLY
from .readings import INTERVAL_S, Readings
from .settings import SETTINGS
from .status import Status
from .update import Progress

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..config import Config

_SECOND_US = const(1_000_000)
_MAX_COUNTERS_AHEAD = const(20)  # An hour has 13 frames, and the E-meter tolerates a gap of 100.
_WINDOW_S = const(10)  # A 5-minute frame's


class State:
    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        """Make a meter as it leaves the factory."""
        self.config = config
        self.settings = Settings(SETTINGS, config.settings)
        self.clock = Clock(now_us, utc_s, 0)
        self.registers = config.new_registers(utc_s)
        self.readings = Readings(self.registers, utc_s)
        self.status = Status(self.settings)
        self.keys = Keys(config)
        self.binding = Binding()
        self.credit = Credit()
        self.update = Progress()
        self.last_boundary_s = {FIVE_MINUTE: -1, HOURLY: -1}  # The latest ones reported on
        self.changed = True
        self.frames_sent = 0  # Since boot
        self._resume_s = utc_s

    def advance(self, now_us: int) -> int:
        """Bring the readings up to date, and return the meter's time."""
        utc_s = self.clock.utc_s(now_us)
        self.readings.advance(utc_s)
        return utc_s

    def publish(self, *, hourly: bool) -> None:
        self.changed |= self.readings.publish(hourly=hourly)

    def overdrawn(self, now_us: int, frames: int) -> bool:
        """A meter that has sent nothing yet reserves no counter."""
        utc_s, counters = self.clock.utc_s(now_us), min(frames, self.frames_sent)
        return utc_s - utc_s % INTERVAL_S > self._resume_s or self.keys.lacks(counters)

    def dump(self, now_us: int, *, reserve: bool) -> "dict[str, Any]":
        """Return what to store. Once it is stored, hand it to `stored`.

        Reserves start small and grow, so that a run of power cuts does not add up to a big jump.
        """
        resume_s = utc_s = self.advance(now_us)
        counters, last_boundary_s = 0, dict(self.last_boundary_s)
        if reserve:
            last_boundary_s[FIVE_MINUTE] = -1  # That frame may yet be put off, which is not saved.
            # The next hourly frame brings the next save. A cut must not carry the clock past it.
            hour_s = utc_s - utc_s % HOUR_S
            if self.last_boundary_s[HOURLY] == hour_s or utc_s - hour_s >= 2 * INTERVAL_S:
                hour_s += HOUR_S
            until_s = min(utc_s + now_us // _SECOND_US, hour_s + INTERVAL_S)
            resume_s = max(utc_s, until_s - until_s % INTERVAL_S + _WINDOW_S)
            counters = min(4 * self.frames_sent, _MAX_COUNTERS_AHEAD)
        return {
            "identity": self.config.identity,
            "settings": self.settings.dump(),
            "resume_s": resume_s,
            "drift_ppm": self.clock.drift_ppm,
            "file_flows": self.config.flows,
            "readings": self.readings.dump(),
            "last_boundary_s": last_boundary_s,
            "status": self.status.dump(),
            "keys": self.keys.dump(counters),
            "binding": self.binding.dump(),
            "credit": self.credit.dump(),
            "update": self.update.dump(),
        }

    def stored(self, saved: "dict[str, Any]") -> None:
        self._resume_s = saved["resume_s"]
        self.keys.reserved = saved["keys"]["counter"]
        self.changed = False

    def inherit(self, earlier: "State") -> None:
        """The counter goes with the user key."""

    def restore(self, saved: "dict[str, Any]", now_us: int, rtc_s: int) -> None:
        """Go on from a stored state. `rtc_s` is the board's clock, which a reset leaves running."""
        self.settings.restore(saved["settings"])
        self.readings.restore(saved["readings"])
        self.last_boundary_s = saved["last_boundary_s"]
        self.status.restore(saved["status"])
        self.keys.restore(saved["keys"])
        self.binding.restore(saved["binding"])
        self.credit.restore(saved["credit"])
        self.update.restore(saved["update"])
        self.stored(saved)

        utc_s = rtc_s if rtc_s >= saved["readings"]["utc_s"] else self._resume_s
        self.clock = Clock(now_us, utc_s, saved["drift_ppm"])
        self.readings.advance(min(utc_s, self._resume_s))
        self.readings.catch_up(utc_s)
        flows = zip(self.registers, self.config.flows, saved["file_flows"])
        for register, flow, earlier_flow in flows:
            if flow != earlier_flow:  # As with a setting, a change in the meter file wins.
                register.set_flow(utc_s, flow)
                self.changed = True
