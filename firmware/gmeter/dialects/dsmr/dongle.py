"""Elster's wireless dongle, as its receiver shows it on the wire (§3.1.5 and table 17)."""

from micropython import const

from ... import Below
from ...core.clock import NEVER_US
from .state import TEMPORARY_ERROR, SlaveState

_STATUS_AT = const(10)  # In a response, from its CI-field
_NO_DATA = 1 << TEMPORARY_ERROR


class Dongle:
    """The transmitter sends at a boot, and then once in the first half of each period.

    So the receiver keeps each response for at least half a period.
    """

    def __init__(self, state: "SlaveState", below: "Below") -> None:
        self._state = state
        self._below = below
        self._period_us = self._began_us = self._due_us = 0
        self._stored = (b"", b"")  # A response, and its data

    @property
    def is_cut_off(self) -> bool:
        """Whether the console has broken the radio link, by holding the bit that reports that."""
        return self._state.has_dongle and bool(self._state.status.held & _NO_DATA)

    def due_us(self, now_us: int) -> int:
        """Return when the transmitter next sends. Another period starts it afresh."""
        period_us = int(self._state.settings["dongle_s"]) * 1_000_000
        if period_us != self._period_us:
            self._period_us, self._began_us, self._due_us = period_us, now_us, now_us
        return self._due_us if period_us else NEVER_US

    def plan_next(self) -> None:
        self._began_us += self._period_us
        self._due_us = self._began_us + self._below(self._period_us // 2)

    def store(self, response: bytes, data: bytes) -> None:
        self._stored = response, data

    def stored(self) -> tuple[list[bytes], bytes]:
        """The receiver adds its own status bit, which lies outside the encryption."""
        response, data = self._stored
        if not response:
            return [], b""
        status = response[_STATUS_AT] & ~_NO_DATA | self._state.status.word & _NO_DATA
        return [response[:_STATUS_AT] + bytes((status,)) + response[_STATUS_AT + 1 :]], data
