"""What an OMS meter stores. Message counters are reserved along with the time."""

from micropython import const

from ..generic.settings import ACCESS, NO_OR_YES, ON_A_WIRE, YES_OR_NO, number
from ..generic.state import BasicState
from . import media
from .history import MONTHS, History
from .recent import Recent

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Self

    from ... import Json
    from ...core.config import Config
    from ...core.log import Log
    from ...core.settings import Table

_LAST_COUNTER = 0xFFFFFFFF
_SPARE_COUNTERS = const(8)  # For answers
_POLLS = const(3600)  # On a wire: one a second must not wear the flash.
_MODES = {"wired": 0, "a": 5, "b": 7, "d": 10}  # By the second word of the dialect


def _fixed(name: str, value: str) -> str:
    raise ValueError(f"{name} can be changed only in the meter file")


class OmsState(BasicState):
    setting_table: "Table" = ON_A_WIRE | {
        "acc_nr": ("0", number, 0, 15),
        "access": ACCESS,
        "adapter": ("", _fixed),
        "bidirectional": YES_OR_NO,
        "counter": ("1", number, 1, _LAST_COUNTER),
        "due_month": ("12", number, 1, 12),
        "ell": NO_OR_YES,
        "fragment_length": ("57", number, 40, 240),
        "interval_s": ("300", number, 16, 7200, 2),
        "max_adjust_s": ("86399", number, 0, 86_399),
        "mode": ("t", "c"),
        "profile": ("recent", "last-year"),
        "records": ("", _fixed),
        "secondary_only": NO_OR_YES,
        "spacing": ("access", "fixed"),
    }
    # Table 7, and then the sixteen error flags that a reading carries
    status_names = (
        "busy application-error power-low permanent-error temporary-error vendor-5 vendor-6"
        " vendor-7 " + " ".join([f"error-{flag}" for flag in range(16)])
    )

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        usual_records = media.adapt(config)
        super().__init__(config, now_us, utc_s)
        self.records = self.settings["records"] or usual_records
        self.security_mode = _MODES[config.dialect.split("-")[1]]
        self.history = History(self.registers[0], utc_s, self._months())
        self._start_recent(utc_s)
        self.gateway = b""  # The address of the one that confirmed the installation
        self.counter = 0  # The highest that either side has used
        self.gateway_counter = 0  # That of the last command
        self.key_counter = 0  # That of the last SITP command
        self.requests_left = 0  # SND_IR that the button has asked for
        self._reserved = 0

    def _start_recent(self, utc_s: int) -> None:
        is_kept = self.config.model == "electricity"
        self.recent = Recent(self.registers[0], utc_s) if is_kept else None

    def _months(self) -> int:
        return MONTHS if self.settings["profile"] == "recent" else 2 * MONTHS

    def after_due(self) -> int:
        """Return the month that followed the last due date."""
        return self.history.since(int(self.settings["due_month"]))

    @property
    def exhausted(self) -> bool:
        return self.counter >= _LAST_COUNTER and self.security_mode > 5

    def next_counter(self) -> int:
        """Mode 5 has none."""
        if self.security_mode > 5:
            self.counter = max(self.counter + 1, int(self.settings["counter"]))
        return self.counter

    def skips(self, kind: str, log: "Log") -> bool:
        """Return whether a message cannot be sealed, and log that."""
        if self.exhausted:
            log("skipped", kind=kind, reason="the counter is used up: it takes a new key and state")
        return self.exhausted

    def advance(self, now_us: int) -> int:
        utc_s = super().advance(now_us)
        self.history.keep(self._months())
        self.history.advance(utc_s)
        if self.recent:
            self.recent.advance(utc_s)
        return utc_s

    def set_clock(self, utc_us: int, now_us: int) -> int:
        step_s = super().set_clock(utc_us, now_us)
        self.history.jump(self.clock.utc_s(now_us))
        if self.recent:
            self.recent.jump(self.clock.utc_s(now_us))
        return step_s

    def overdrawn(self, now_us: int, frames: int) -> bool:
        return super().overdrawn(now_us, frames) or self._ahead(frames) > self._reserved

    def _ahead(self, frames: int) -> int:
        """A meter that has sent nothing reserves nothing, so that it starts where it is told."""
        is_counting = self.counter and self.security_mode > 5
        return min(self.counter + frames, _LAST_COUNTER) if is_counting else self.counter

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = super().dump(now_us, reserve=reserve)
        frames = (saved["resume_s"] - saved["utc_s"]) // int(self.settings["interval_s"])
        frames += _POLLS if self.config.dialect.endswith("wired") else _SPARE_COUNTERS
        saved["counter"] = self._ahead(frames * reserve)
        saved["gateway"] = [self.gateway.hex(), self.gateway_counter]
        saved["key_counter"] = self.key_counter
        saved["requests_left"] = self.requests_left
        saved["history"] = [self.history.month, self.history.values]
        return saved

    def stored(self, saved: "Json") -> None:
        super().stored(saved)
        self._reserved = saved["counter"]

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        self.counter = saved["counter"]
        self.gateway, self.gateway_counter = bytes.fromhex(saved["gateway"][0]), saved["gateway"][1]
        self.history.month, self.history.values = saved["history"]
        self.requests_left = saved.get("requests_left", 0)
        self.key_counter = saved.get("key_counter", 0)
        super().restore(saved, now_us, rtc_s)
        self._start_recent(self.clock.utc_s(now_us))

    def inherit(self, earlier: "Self | None") -> None:
        """The master key stays, so its counters must go on."""
        if earlier:
            self.counter, self.gateway_counter = earlier.counter, earlier.gateway_counter
            self.key_counter = earlier.key_counter
