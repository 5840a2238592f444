"""What an OMS meter stores."""

from micropython import const

from ...core.clock import NEVER_US
from ..generic.counting import COUNTER, CountingState
from ..generic.settings import ACCESS, EXTRAS, NO_OR_YES, ON_A_WIRE, YES_OR_NO, number
from . import media
from .history import MONTHS, History
from .recent import Recent

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Self

    from ... import Json
    from ...core.config import Config
    from ...core.settings import Table

_SPARE_COUNTERS = const(8)  # For answers
_POLLS = const(3600)  # On a wire: one a second must not wear the flash.
_SAMPLING_S = const(24)
_MODES = {"wired": 0, "a": 5, "b": 7, "d": 10}  # By the second word of the dialect


def _fixed(name: str, value: str) -> str:
    raise ValueError(f"{name} can be changed only in the meter file")


_SETTINGS: "Table" = {
    "acc_nr": ("0", number, 0, 15),
    "access": ACCESS,
    "adapter": ("", _fixed),
    "bidirectional": YES_OR_NO,
    "counter": COUNTER,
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


class OmsState(CountingState):
    setting_table = _SETTINGS | ON_A_WIRE | EXTRAS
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
        self.gateway_counter = 0  # That of the last command
        self.key_counter = 0  # That of the last SITP command
        self.requests_left = 0  # SND_IR that the button has asked for

    def _start_recent(self, utc_s: int) -> None:
        is_kept = self.config.model == "electricity"
        self.recent = Recent(self.registers[0], utc_s) if is_kept else None

    def sampling_us(self) -> int:
        """Return when to `advance`: a board is too slow to catch up just before a frame."""
        return (
            self.clock.when((self.recent.at_s + _SAMPLING_S) * 1_000_000)
            if self.recent
            else NEVER_US
        )

    def _months(self) -> int:
        return MONTHS if self.settings["profile"] == "recent" else 2 * MONTHS

    def after_due(self) -> int:
        """Return the month that followed the last due date."""
        return self.history.since(int(self.settings["due_month"]))

    @property
    def is_counting(self) -> bool:
        return self.security_mode > 5

    def counters_for(self, reserve_s: int) -> int:
        spare = _POLLS if self.config.dialect.endswith("wired") else _SPARE_COUNTERS
        return reserve_s // int(self.settings["interval_s"]) + spare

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

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = super().dump(now_us, reserve=reserve)
        saved["gateway"] = [self.gateway.hex(), self.gateway_counter]
        saved["key_counter"] = self.key_counter
        saved["requests_left"] = self.requests_left
        saved["history"] = [self.history.month, self.history.values]
        return saved

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        self.gateway, self.gateway_counter = bytes.fromhex(saved["gateway"][0]), saved["gateway"][1]
        self.history.month, self.history.values = saved["history"]
        self.requests_left = saved.get("requests_left", 0)
        self.key_counter = saved.get("key_counter", 0)
        super().restore(saved, now_us, rtc_s)
        self._start_recent(self.clock.utc_s(now_us))

    def inherit(self, earlier: "Self | None") -> None:
        """The master key stays, so its counters must go on."""
        super().inherit(earlier)
        if earlier:
            self.gateway_counter = earlier.gateway_counter
            self.key_counter = earlier.key_counter
