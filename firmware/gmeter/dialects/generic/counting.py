"""A state with a counter that must never repeat. A save reserves counters along with the time."""

from micropython import const

from .settings import number
from .state import BasicState

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Self

    from ... import Json
    from ...core.config import Config
    from ...core.log import Log

_LAST_COUNTER = 0xFFFFFFFF
COUNTER = ("1", number, 1, _LAST_COUNTER)  # The setting "counter": the lowest to send


class CountingState(BasicState):
    # A meter that has sent nothing reserves nothing, so that it starts where it is told, unless
    # its first counter is for an answer, which cannot wait for flash.
    reserves_first = False

    def __init__(self, config: "Config", now_us: int, utc_s: int) -> None:
        super().__init__(config, now_us, utc_s)
        self.counter = 0  # The highest that either side has used
        self._reserved = 0

    @property
    def is_counting(self) -> bool:
        """Whether its security mode has a counter."""
        raise NotImplementedError

    def counters_for(self, reserve_s: int) -> int:
        """Return how many to reserve for that long."""
        raise NotImplementedError

    @property
    def exhausted(self) -> bool:
        return self.counter >= _LAST_COUNTER and self.is_counting

    def skips(self, kind: str, log: "Log") -> bool:
        """Return whether a message cannot be sealed, and log that."""
        if self.exhausted:
            log("skipped", kind=kind, reason="the counter is used up: it takes a new key and state")
        return self.exhausted

    def next_counter(self) -> int:
        if self.is_counting:
            self.counter = max(self.counter + 1, int(self.settings["counter"]))
        return self.counter

    def overdrawn(self, now_us: int, frames: int) -> bool:
        return super().overdrawn(now_us, frames) or self._ahead(frames) > self._reserved

    def _ahead(self, frames: int) -> int:
        counter = self.counter
        if not self.is_counting or not (counter or self.reserves_first):
            return counter
        if self.reserves_first:
            counter = max(counter, int(self.settings["counter"]) - 1)
        return min(counter + frames, _LAST_COUNTER)

    def dump(self, now_us: int, *, reserve: bool) -> "Json":
        saved = super().dump(now_us, reserve=reserve)
        frames = self.counters_for(saved["resume_s"] - saved["utc_s"])
        saved["counter"] = self._ahead(frames * reserve)
        return saved

    def stored(self, saved: "Json") -> None:
        super().stored(saved)
        self._reserved = saved["counter"]

    def restore(self, saved: "Json", now_us: int, rtc_s: int) -> None:
        self.counter = saved["counter"]
        super().restore(saved, now_us, rtc_s)

    def inherit(self, earlier: "Self | None") -> None:
        """A key may stay or come back, so the counter goes on."""
        if earlier:
            self.counter = earlier.counter
