"""What outlives a power cut, and when it must be saved.

Every frame has the index of its moment, and flash is not written for each. So a save reserves up to
an hour, and after a cut the meter goes on from the end of that, with the consumption that belongs
to it. Its clock is then ahead, but neither clock nor index is ever below one that was sent.
"""

from micropython import const

from ..clock import Clock
from ..settings import Settings
from ..utc import HOUR_S
from .status import Flags

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..config import Config
    from ..settings import Table

_SECOND_US = const(1_000_000)
_LEAST_RESERVE_S = const(60)


class BasicState:
    setting_table: "Table"
    status_names: str

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        """Make a meter as it leaves the factory."""
        self.config = config
        self.settings = Settings(self.setting_table, config.settings)
        self.clock = Clock(now_us, utc_s, 0)
        self.registers = config.new_registers(utc_s)
        self.status = Flags(self.status_names)
        self.changed = True
        self.horizon_s = 0  # How far away the next frame may be
        self.resume_s = utc_s

    def advance(self, now_us: int) -> int:
        return self.clock.utc_s(now_us)

    def set_clock(self, utc_us: int, now_us: int) -> int:
        """Return the step in whole seconds. Nothing flows in it."""
        before_s, utc_s = self.advance(now_us), utc_us // _SECOND_US
        self.registers[0].restore(utc_s, self.registers[0].total(before_s))
        self.clock.set(now_us, utc_us)
        self.changed = True
        return utc_s - before_s

    def overdrawn(self, now_us: int, frames: int) -> bool:
        return self.clock.utc_s(now_us) + frames * self.horizon_s >= self.resume_s

    def dump(self, now_us: int, *, reserve: bool) -> "dict[str, Any]":
        """Reserves start small and grow, so that a run of cuts does not add up to a big jump."""
        utc_s, register = self.advance(now_us), self.registers[0]
        reserve_s = self.horizon_s + min(max(now_us // _SECOND_US, _LEAST_RESERVE_S), HOUR_S)
        return {
            "identity": self.config.identity,
            "settings": self.settings.dump(),
            "utc_s": utc_s,
            "resume_s": utc_s + reserve_s * reserve,
            "drift_ppm": self.clock.drift_ppm,
            "file_flow": self.config.flows[0],
            "register": [register.flow, register.total(utc_s), register.is_shut],
            "status": [self.status.word, self.status.held],
        }

    def stored(self, saved: "dict[str, Any]") -> None:
        self.resume_s = saved["resume_s"]
        self.changed = False

    def restore(self, saved: "dict[str, Any]", now_us: int, rtc_s: int) -> None:
        self.settings.restore(saved["settings"])
        self.status.word, self.status.held = saved["status"]
        register = self.registers[0]
        flow, total, register.is_shut = saved["register"]
        register.set_flow(saved["utc_s"], flow)
        register.restore(saved["utc_s"], total)
        self.stored(saved)
        utc_s = rtc_s if rtc_s >= saved["utc_s"] else self.resume_s
        self.clock = Clock(now_us, utc_s, saved["drift_ppm"])
        self.advance(now_us)
        if self.config.flows[0] != saved["file_flow"]:  # As with a setting, the meter file wins.
            register.set_flow(utc_s, self.config.flows[0])
            self.changed = True
