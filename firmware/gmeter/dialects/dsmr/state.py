"""What the wired meter stores."""

from micropython import const

from ... import Json
from ...core.config import Config
from ...core.settings import Table
from ..generic.dutch import NO_KEY, STATUS_NAMES
from ..generic.settings import ACCESS, NO_OR_YES, ON_A_WIRE, YES_OR_NO
from ..generic.state import BasicState

# Table 17
APPLICATION_ERROR = const(1)
FRAUD = const(6)
VALVE_ALARM = const(7)


class SlaveState(BasicState):
    setting_table: "Table" = ON_A_WIRE | {
        "access": ACCESS,
        "clock": NO_OR_YES,
        "converted": YES_OR_NO,
        "valve": YES_OR_NO,
    }
    status_names = STATUS_NAMES

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        super().__init__(config, now_us, utc_s)
        self.user_key = NO_KEY
        self.master_s = -1  # The time in its last mode 4 command,
        self.latest_s = -1  # and in the last frame either way
        self.saw_replay = False

    def has(self, feature: str) -> bool:
        return self.settings[feature] == "true"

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
