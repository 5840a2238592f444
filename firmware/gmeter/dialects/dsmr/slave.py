"""The meter on the wire. Each answer is one frame, so the FCB makes no difference (§3)."""

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus.frame import FrameError
from ..generic.slave import WiredSlave
from . import readout
from .commands import Commands
from .state import SlaveState


class Slave(WiredSlave):
    state: SlaveState

    def __init__(
        self, state: SlaveState, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        self._commands = Commands(state, self.controls, self._readdress)

    def show(self, now_us: int) -> dict[str, object]:
        state, shown = self.state, super().show(now_us)
        valve = "closed" if state.registers[0].is_shut else "open"
        shown["encrypted"] = state.security_mode != 0
        shown["security_mode"] = state.security_mode
        shown["valve"] = valve if state.has("valve") else None
        return shown

    def command(self, message: bytes, now_us: int) -> None:
        self._commands.execute(message, now_us)

    def respond(self, now_us: int) -> tuple[list[bytes], bytes]:
        state, utc_s = self.state, self.state.advance(now_us)
        data = readout.standard_record(state, utc_s)
        return [readout.response(state, self.access, utc_s, data)], data

    def _readdress(self, address: int) -> None:
        if self.state.security_mode:  # §4.5.2, note 2
            raise FrameError("the primary address cannot be set while there is a user key")
        self.set_address(address)
