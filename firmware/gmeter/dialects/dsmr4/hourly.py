"""When the hourly frame is sent: at random, in the ten minutes after each whole hour (§3.2.5).

EN 13757-4's synchronous spacing, which that clause names too, would wander out of those by hours.
"""

from micropython import const

from ... import Below
from ...core.log import Log
from ...wmbus.utc import HOUR_S
from ..generic.controls import Controls
from .state import Dsmr4State

_SECOND_US = const(1_000_000)
_OPENS_S = const(60)  # So that it is after the hour by the E-meter's clock too (§6.2.1)
_LATEST_S = const(600)
_CLOSES_S = const(_LATEST_S - 5)  # It may yet have to let other meters' slots pass.


class HourlyControls(Controls):
    """The plan follows the clock. An hour that the clock skips stays unsent."""

    def __init__(self, state: "Dsmr4State", log: "Log", below: "Below", now_us: int) -> None:
        super().__init__(state, log)
        self._below = below
        self._sent_s = -1  # The hour that the last frame followed
        self._plan(now_us)

    def set_clock(self, utc_us: int, now_us: int) -> int:
        step_s = super().set_clock(utc_us, now_us)
        self._plan(now_us)
        return step_s

    def start_us(self) -> int:
        return self.state.clock.when(self._utc_us)

    def leeway_us(self) -> int:
        return _LATEST_S * _SECOND_US - self._utc_us % (HOUR_S * _SECOND_US)

    def take(self, now_us: int) -> None:
        self._sent_s = self._utc_us // _SECOND_US // HOUR_S * HOUR_S
        self._plan(now_us)

    def _plan(self, now_us: int) -> None:
        from_s = self.state.clock.utc_s(now_us) + 1
        hour_s = from_s - from_s % HOUR_S
        if hour_s < self._sent_s:
            self._sent_s = -1
        if hour_s == self._sent_s or from_s >= hour_s + _CLOSES_S:
            hour_s += HOUR_S
        from_s = max(from_s, hour_s + _OPENS_S)
        room_us = (hour_s + _CLOSES_S - from_s) * _SECOND_US
        self._utc_us = from_s * _SECOND_US + self._below(room_us)
