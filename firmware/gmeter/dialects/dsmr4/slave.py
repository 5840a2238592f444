"""The meter on the wire (§4.3). It has a primary address and one baud rate, and no more."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus import records, telegram
from ...wmbus.frame import FrameError
from ..generic.dutch import PRIMARY_ADDRESS
from ..generic.framing import body_of
from ..generic.settings import MAX_ADDRESS
from ..generic.slave import WiredSlave
from . import mode15
from .commands import Commands
from .state import Dsmr4State

# Table 5
_CI_NO_HEADER = const(0x51)
_CI_SHORT_HEADER = const(0x5A)
_CI_RESPONSE = b"\x72"
_REQ_SKE = (0x59, 0x49)  # The second is as EN 60870-5-2 has it.
_RSP_SKE = const(0x0B)


class Dsmr4Slave(WiredSlave):
    is_selectable = False
    state: Dsmr4State

    def __init__(
        self, state: Dsmr4State, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        self._commands = Commands(state, self.controls)

    def show(self, now_us: int) -> dict[str, object]:
        shown = super().show(now_us)
        shown.update(self._commands.show())
        return shown

    def press_button(self, now_us: int) -> str | None:
        return None if self._commands.open_if_released(now_us) else super().press_button(now_us)

    def receive(self, frame: bytes, now_us: int) -> bytes | None:
        is_ignored = body_of(frame)[1] > MAX_ADDRESS  # §3.1.3
        return None if is_ignored else super().receive(frame, now_us)

    def unusual(self, c_field: int, message: bytes) -> bytes | None:
        if message or c_field not in _REQ_SKE:
            return super().unusual(c_field, message)
        return bytes((0x10, _RSP_SKE, self.address, _RSP_SKE + self.address & 0xFF, 0x16))

    def reset_link(self) -> None:
        self._commands.selection = []  # §6.3.2

    def respond(self, now_us: int) -> tuple[list[bytes], bytes]:
        state = self.state
        if state.skips("response", self.log):
            return [], b""
        data = self._commands.readout_list(now_us)
        sealed = mode15.seal(state, self.access, 0, data)
        return [_CI_RESPONSE + state.config.short_id + sealed], data

    def command(self, message: bytes, now_us: int) -> None:
        ci_field, short_id = message[0], self.state.config.short_id
        if ci_field == _CI_NO_HEADER:
            self._without_header(message[1:], now_us)
            return
        if ci_field == _CI_SHORT_HEADER:
            message = message[:1] + short_id + message[1:]
        elif ci_field != telegram.CI_TIME_SET:
            raise FrameError(f"CI {ci_field:02X}h is not in table 5")
        header = telegram.LongHeader(message)
        if header.short_id != short_id:
            raise FrameError(f"for another address: short ID {header.short_id.hex()}")
        self._commands.execute(ci_field, header.configuration, header.body, now_us)

    def _without_header(self, data: bytes, now_us: int) -> None:
        if not data.lstrip(records.FILLER).startswith(PRIMARY_ADDRESS):
            self._commands.execute(_CI_NO_HEADER, 0, data, now_us)
        elif self.state.is_counting:  # §6.2.2
            raise FrameError("the primary address cannot be set while there is a user key")
        else:
            self.set_address(records.split(data)[0][1][0])
