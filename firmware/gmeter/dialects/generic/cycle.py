"""The frequent access cycle: the meter transmits every five seconds, and listens after each."""

from micropython import const

from ...core.log import Log

SLOT_US = const(5_000_000)
_SLOTS = const(6)


class Cycle:
    def __init__(self, log: "Log") -> None:
        self.log = log
        self.slot_us = 0  # When the next one starts, or 0 while no cycle is open
        self._slots_left = 0

    def go_on(self, offer_us: int, *, afresh: bool) -> None:
        """A request has followed the frame at `offer_us`. `afresh` gives it six slots again."""
        if not self.slot_us:
            self.log("fac", open=True)
        if afresh or not self.slot_us:
            self._slots_left = _SLOTS
        self.slot_us = offer_us + SLOT_US

    @property
    def is_spent(self) -> bool:
        return self.slot_us > 0 and self._slots_left <= 0

    def use_slot(self, at_us: int) -> None:
        self.slot_us = at_us + SLOT_US
        self._slots_left -= 1

    def close(self, reason: str) -> None:
        if self.slot_us:
            self.slot_us = 0
            self.log("fac", open=False, reason=reason)
