"""Virtual time. It passes only when the firmware waits, and only as far as the host allows."""

from .air import Air, Burst

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

NEVER_US = 1 << 60


class Reset(BaseException):
    """Unwinds the firmware, which is then booted again."""

    def __init__(self, cause: str) -> None:
        self.cause = cause  # "power", "watchdog" or "hard"


class Timekeeper:
    def __init__(self, on_stop: "Callable[[Burst | None], None]") -> None:
        """`on_stop` is called when a transmission has ended, or else when `stop_us` is reached."""
        self.air = Air()
        self.now_us = 0
        self.stop_us = NEVER_US
        self.watchdog_us = NEVER_US  # When it bites
        self.advance_chip: Callable[[int], None] | None = None
        self._on_stop = on_stop

    def spend(self, duration_us: int) -> None:
        until_us = self.now_us + duration_us
        is_uneventful = until_us <= self.stop_us and until_us <= self.watchdog_us
        if is_uneventful and not (self.advance_chip or self.air.radiated):
            self.now_us = until_us
            return
        self.pause(until_us)
        while self.now_us < until_us:
            self.pause(until_us)

    def pause(self, until_us: int) -> None:
        """Wait until then, but return early once the host has had its turn."""
        stopped = until_us > self.stop_us
        if stopped:
            until_us = max(self.stop_us, self.now_us, min(until_us, self.air.tail_until_us))
        if until_us > self.watchdog_us:
            self.now_us = self.watchdog_us
            raise Reset("watchdog")
        self.now_us = until_us
        if self.advance_chip:
            self.advance_chip(until_us)
        if self.air.radiated:
            if until_us >= self.air.tail_until_us:  # The host is told of a burst with its tail.
                self._on_stop(self.air.radiated.pop(0))
        elif stopped:
            self._on_stop(None)
