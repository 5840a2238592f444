"""What the wired meter stores."""

from micropython import const

from ... import Json
from ...core.config import Config
from ...core.settings import Table
from ..generic.dutch import NO_KEY, STATUS_NAMES
from ..generic.settings import ACCESS, EXTRAS, NO_OR_YES, ON_A_WIRE, YES_OR_NO, number
from ..generic.state import BasicState

# Table 17
BUSY = const(0)
APPLICATION_ERROR = const(1)
TEMPORARY_ERROR = const(4)
FRAUD = const(6)
VALVE_ALARM = const(7)
_SETTINGS: "Table" = {
    "access": ACCESS,
    "busy_ms": ("0", number, 0, 60_000),
    "clock": NO_OR_YES,
    "converted": YES_OR_NO,
    "dongle_s": ("0", number, 0, 86_400, 2),
    "valve": YES_OR_NO,
}


class SlaveState(BasicState):
    setting_table = _SETTINGS | ON_A_WIRE | EXTRAS
    status_names = STATUS_NAMES

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        super().__init__(config, now_us, utc_s)
        self.user_key = NO_KEY
        self.master_s = -1  # The time in its last mode 4 command,
        self.latest_s = -1  # and in the last frame either way
        self.saw_replay = False

    def has(self, feature: str) -> bool:
        """A dongle brings a clock (§4.1.1)."""
        return self.settings[feature] == "true" or (feature == "clock" and self.has_dongle)

    @property
    def has_dongle(self) -> bool:
        return self.settings["dongle_s"] != "0"

    @property
    def security_mode(self) -> int:
        """Table 8."""
        return 0 if self.user_key == NO_KEY else 4 if self.has("clock") else 5

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = super().dump(now_us, reserve=reserve)
        saved["user_key"] = self.user_key.hex()
        saved["replay"] = [self.master_s, self.saw_replay]
        return saved

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        self.user_key = bytes.fromhex(saved["user_key"])
        self.master_s, self.saw_replay = saved["replay"]
        super().restore(saved, now_us, rtc_s)
