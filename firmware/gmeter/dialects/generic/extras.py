"""A slave with the optional services of EN 13757-3, which the setting `extras` turns on."""

from micropython import const

from ...wmbus import records, telegram
from .choice import Choice
from .settings import BAUDS
from .slave import WiredSlave, fits

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ... import Below
    from ...core.log import Log
    from .state import BasicState

_CI_RESET = const(0x50)
_CI_NO_HEADER = const(0x51)
_CI_ALARM = const(0x71)
_CI_300_BAUD = const(0xB8)  # The other rates follow (table 39).
_FABRICATION_NUMBER = b"\x0c\x78"
_FALL_BACK_US = const(120_000_000)  # The soonest that 11.2 allows


class ExtendedSlave(WiredSlave):
    """A dialect passes its records through `chosen`."""

    def __init__(self, state: "BasicState", below: "Below", log: "Log") -> None:
        super().__init__(state, below, log)
        self._choice = Choice()
        self._trial: tuple[int, int] | None = None  # A new baud rate, and when it falls back
        self._alarm = 0  # What was last reported, until the master shows that it has arrived
        self._alarm_asked = (False, -1)
        self._number = records.bcd(int(state.config.equipment_id[7:15]))
        self.controls.raised = state.status.word

    def chosen(self, data: bytes) -> bytes:
        """11.4 wants the fabrication number in every RSP_UD."""
        if not self._has_extras():
            return data
        number = _FABRICATION_NUMBER + self._number
        data = self._choice.of(data + number)
        return data if data.endswith(number) else data + number

    def baud(self) -> int:
        return self._trial[0] if self._trial else int(self.state.settings["baud"])

    def deadline_us(self, now_us: int) -> int:
        deadline_us = super().deadline_us(now_us)
        return min(deadline_us, self._trial[1]) if self._trial else deadline_us

    def poll(self, now_us: int) -> bytes | None:
        if self._trial and now_us >= self._trial[1]:
            self._trial = None
        return super().poll(now_us)

    def receive(self, frame: bytes, now_us: int) -> bytes | None:
        trial = self._trial
        answer = super().receive(frame, now_us)
        if answer and trial and trial is self._trial:
            self._keep(trial[0])
        return answer

    def matches(self, pattern: bytes) -> bool:
        if self._has_extras() and len(pattern) == 14 and pattern[8:10] == _FABRICATION_NUMBER:
            return super().matches(pattern[:8]) and fits(pattern[10:], self._number)
        return super().matches(pattern)

    def take(self, message: bytes, now_us: int) -> None:
        if message[0] == _CI_RESET:
            self._choice = Choice()
        if self._has_extras() and message[0] == _CI_NO_HEADER and self._choice.take(message[1:]):
            self.log("command", kind="readout selection", data=message[1:].hex(), repeated=False)
        else:
            self.command(message, now_us)

    def manages(self, message: bytes, now_us: int) -> bool:
        place = message[0] - _CI_300_BAUD
        if not (self._has_extras() and len(message) == 1 and 0 <= place < len(BAUDS)):
            return False
        self.log("command", kind="baud rate", data=message.hex(), repeated=False)
        if place:
            self._trial = BAUDS[place], now_us + _FALL_BACK_US
        else:  # A master need not try 300 baud out.
            self._keep(BAUDS[0])
        return True

    def alarm(self, asked: tuple[bool, int]) -> bytes:
        """The alarm state has the status bits that have been raised since the last one (D.1)."""
        if not self._has_extras():
            return b""
        if asked == (self._alarm_asked[0], self._alarm_asked[1] ^ telegram.FCB):
            self._alarm = 0
        self._alarm_asked = asked
        if not self._alarm:
            self._alarm, self.controls.raised = self.controls.raised & 0xFF, 0
        return bytes((_CI_ALARM, self._alarm)) if self._alarm else b""

    def forget_fcb(self) -> None:
        super().forget_fcb()
        self._alarm_asked = (False, -1)

    def _has_extras(self) -> bool:
        return self.state.settings["extras"] == "true"

    def _keep(self, baud: int) -> None:
        self._trial = None
        self.state.changed |= baud != self.baud()
        self.state.settings.set("baud", str(baud))
