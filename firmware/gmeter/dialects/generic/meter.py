"""What a meter without updates offers the loop and the console, and when it saves."""

from micropython import const

from ...core.clock import NEVER_US
from .controls import Controls
from .state import RENEWAL_S

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ... import Below
    from ...core.log import Log
    from .state import BasicState

_RETRY_US = const(60_000_000)


class BasicMeter:
    def __init__(self, state: "BasicState", below: "Below", log: "Log") -> None:
        self.state = state
        self.log = log
        self.controls = Controls(state, log)
        access = state.settings["access"]
        self.access = below(256) if access == "random" else int(access)
        self._not_before_us = 0

    def renewal_us(self) -> int:
        """Return when the state must next be saved, for a new reserve."""
        due_us = self.state.clock.when((self.state.resume_s - RENEWAL_S) * 1_000_000)
        return max(due_us, self._not_before_us)

    def renewing(self, now_us: int) -> None:
        """Call this before that save. If it fails, the next try comes later."""
        if self.state.overdrawn(now_us, 1):
            self._not_before_us = now_us + _RETRY_US

    def on_watchdog_reset(self, now_us: int) -> None:
        """No status bit stands for that."""

    def work_us(self) -> int:
        return NEVER_US

    def work(self, now_us: int) -> None:
        """It takes no update, so it has no background work and never restarts."""

    def prepare_restart(self, now_us: int) -> bool:
        return False

    def restart(self, is_saved: bool) -> bool:
        return False

    def display(self, now_us: int) -> str:
        state = self.state
        return f"{state.registers[0].text(state.clock.utc_s(now_us))} {state.config.unit}"
