"""What outlives a power cut, and when it must be saved. Every frame has the index of its moment."""

from micropython import const

from ...core import reserve as reserves
from ...core.clock import Clock
from ...core.settings import Settings
from .status import Flags

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Self

    from ... import Json
    from ...core.config import Config
    from ...core.settings import Table

RENEWAL_S = const(10)  # A reserve is renewed this early, so that no frame waits for flash.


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
        self.resume_s = utc_s

    def advance(self, now_us: int) -> int:
        return self.clock.utc_s(now_us)

    def set_clock(self, utc_us: int, now_us: int) -> int:
        return reserves.set_clock(self, utc_us, now_us)

    def set_valve(self, now_us: int, *, is_open: bool) -> None:
        utc_s, register = self.advance(now_us), self.registers[0]
        counted, register.is_shut = register.counted(utc_s), not is_open
        register.restore(utc_s, counted)
        self.changed = True

    def overdrawn(self, now_us: int, frames: int) -> bool:
        return self.clock.utc_s(now_us) + frames * RENEWAL_S >= self.resume_s

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = reserves.dump(self, now_us, reserve=reserve)
        utc_s, register = self.advance(now_us), self.registers[0]
        saved["utc_s"] = utc_s
        saved["file_flow"] = self.config.flows[0]
        saved["register"] = [register.flow, register.counted(utc_s), register.is_shut]
        saved["status"] = [self.status.word, self.status.held]
        return saved

    def stored(self, saved: "Json") -> None:
        self.resume_s = saved["resume_s"]
        self.changed = False

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        self.status.word, self.status.held = saved["status"]
        register = self.registers[0]
        flow, counted, register.is_shut = saved["register"]
        register.set_flow(saved["utc_s"], flow)
        register.restore(saved["utc_s"], counted)
        self.stored(saved)
        reserves.restore(self, saved, saved["utc_s"], now_us, rtc_s)
        if self.config.flows[0] != saved["file_flow"]:  # As with a setting, the meter file wins.
            register.set_flow(self.advance(now_us), self.config.flows[0])

    def inherit(self, earlier: "Self | None") -> None:
        """Nothing of this outlives a factory reset."""
