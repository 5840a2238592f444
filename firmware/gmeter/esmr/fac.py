"""The frequent access cycle (§4.3), and the daily credit that pays for one (§3.1.5.2)."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .commands import Command
    from .messages import Message

_SLOT_US = const(5_000_000)
_MAX_TRANSMISSIONS = const(6)
_HOURS_A_CREDIT = const(24)


class Fac:
    """One cycle: in each slot the meter sends its latest answer, and then listens."""

    answer: "Message"

    def __init__(self, offer_us: int, *, free: bool) -> None:
        self.command: Command | None = None  # The latest one, to know a repetition by
        self.free = free  # It costs no credit, or has been paid for.
        self.slot_us = offer_us + _SLOT_US
        self._transmissions = 0

    def use_slot(self, at_us: int) -> None:
        self._transmissions += 1
        self.slot_us = at_us + _SLOT_US

    @property
    def over(self) -> bool:
        return self._transmissions >= _MAX_TRANSMISSIONS


class Credit:
    def __init__(self) -> None:
        self.hours_to_wait = 0
        self.awaits_key = False  # §3.1.5.1: from a new binding to its user key, FACs are free.

    def spend(self) -> None:
        self.hours_to_wait = _HOURS_A_CREDIT

    def count_hourly_frame(self) -> None:
        self.hours_to_wait = max(self.hours_to_wait - 1, 0)

    def dump(self) -> "dict[str, Any]":
        return {"hours_to_wait": self.hours_to_wait, "awaits_key": self.awaits_key}

    def restore(self, saved: "dict[str, Any]") -> None:
        self.hours_to_wait, self.awaits_key = saved["hours_to_wait"], saved["awaits_key"]
