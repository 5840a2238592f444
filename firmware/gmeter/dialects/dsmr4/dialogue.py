"""What the meter answers an E-meter by radio (§4.4). An access cycle has six slots in all."""

from micropython import const

from ...core.log import Log
from ...wmbus import frame, telegram
from ...wmbus.frame import FrameError
from ..generic.cycle import Cycle
from ..generic.radio_meter import Datagram
from . import mode15
from .commands import Commands
from .state import Dsmr4State

LIMITED_ACCESS = const(0x80)  # In the configuration word's high byte: a window follows (§4.2.6).
_TABLE_6 = {
    (telegram.CNF_IR, telegram.CI_LONG_EMPTY): "installation confirmation",
    (telegram.SND_NKE, telegram.CI_LONG_EMPTY): "link reset",
    (telegram.REQ_UD2, telegram.CI_LONG_EMPTY): "data request",
    (telegram.SND_UD, telegram.CI_COMMAND): "",
    (telegram.SND_UD, telegram.CI_TIME_SET): "",
}


def to_frame(state: "Dsmr4State", c_field: int, access: int, flags: int, data: bytes) -> bytes:
    if c_field == telegram.ACK:  # It is never encrypted.
        transport = bytes((telegram.CI_SHORT_EMPTY, access, 0, 0, flags))
    else:
        transport = bytes((telegram.CI_RESPONSE,)) + mode15.seal(state, access, flags, data)
    return frame.to_format_a(telegram.build(c_field, state.config.address, None, transport))


class Dialogue(Cycle):
    def __init__(self, state: "Dsmr4State", commands: "Commands", log: "Log") -> None:
        super().__init__(log)
        self._state = state
        self._commands = commands
        self._asked = (0, 0)  # The C-field and the access number of the last request
        self._answer: Datagram | None = None
        self._counter = 0  # As it was when that was sealed

    def close(self, reason: str) -> None:
        super().close(reason)
        self._answer, self._commands.selection = None, []  # §6.3.2

    def receive(self, received: bytes, offer_us: int, now_us: int) -> None:
        """Act on what follows the frame at `offer_us`, or raise FrameError. That gets no answer.

        The E-meter's own address is ignored (§3.2.4), and so is the FCB.
        """
        link = telegram.Link(frame.from_format_a(received))
        c_field, ci_field = link.c_field & ~telegram.FCB, link.ci_field
        kind = _TABLE_6.get((c_field, ci_field))
        if link.cc_field is not None:
            raise FrameError("DSMR 4 has no extended link layer")
        if kind is None:
            raise FrameError(f"C {link.c_field:02X}h with CI {ci_field:02X}h is not in table 6")
        header = telegram.LongHeader(link.transport)
        if header.short_id != self._state.config.short_id:
            raise FrameError(f"for another address: short ID {header.short_id.hex()}")
        if c_field == telegram.CNF_IR and not self._state.is_installing:
            raise FrameError("CNF_IR, but the meter has not asked for one")
        if self.is_spent and c_field in (telegram.SND_UD, telegram.REQ_UD2):
            raise FrameError("the access cycle has no slot left for an answer")
        if kind:
            self.log("command", kind=kind, data="", repeated=False)
        else:
            self._commands.execute(ci_field, header.configuration, header.body, now_us)
        if c_field == telegram.CNF_IR:
            self._state.is_installing, self._state.minutes_left = False, 0
            self._state.changed = True
            self.log("bound", e_meter=telegram.id_digits(link.sender[2:]))
        elif c_field == telegram.SND_NKE:
            self.close("SND_NKE")
        else:
            self._asked, self._answer = (c_field, header.access), None
            self.go_on(offer_us, afresh=False)

    def in_slot(self, at_us: int, now_us: int) -> Datagram | None:
        """An answer is repeated as it was, unless a later counter has gone out since."""
        state, (asked, access) = self._state, self._asked
        self.use_slot(at_us)
        if self._answer is None or self._counter != state.counter:
            c_field, kind, data = telegram.ACK, "ack", b""
            if asked == telegram.REQ_UD2:
                c_field, kind = telegram.RSP_UD, "response"
                if state.skips(kind, self.log):
                    self.close("timed out")
                    return None
                data = self._commands.readout_list(now_us)
            built = to_frame(state, c_field, access, LIMITED_ACCESS, data)
            self._answer, self._counter = Datagram(kind, "T", data, built, at_us), state.counter
        self._answer.at_us = at_us
        self._answer.is_urgent = False  # What is acknowledged must outlive a power cut.
        return self._answer
