"""The meter on the wire. Each answer is one frame, so the FCB makes no difference (§3)."""

from ... import Below
from ...core.clock import NEVER_US
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus.frame import FrameError
from ..generic.extras import ExtendedSlave
from . import readout
from .commands import Commands
from .dongle import Dongle
from .state import BUSY, TEMPORARY_ERROR, SlaveState


class Slave(ExtendedSlave):
    state: SlaveState

    def __init__(
        self, state: SlaveState, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        self._commands = Commands(state, self.controls, self._readdress)
        self._dongle = Dongle(state, below)
        self._dongle_access = self.access  # It counts transmissions, not requests.
        self._pending = b""  # The SND_UD that it is busy with,
        self._busy_until_us = NEVER_US  # and until when

    def show(self, now_us: int) -> dict[str, object]:
        state, shown = self.state, super().show(now_us)
        valve = "closed" if state.registers[0].is_shut else "open"
        shown["encrypted"] = state.security_mode != 0
        shown["security_mode"] = state.security_mode
        shown["valve"] = valve if state.has("valve") else None
        return shown

    def send(self, kind: str, now_us: int) -> None:
        if kind == "reading" and self.state.has_dongle:
            self._transmit(now_us)
        else:
            super().send(kind, now_us)

    def deadline_us(self, now_us: int) -> int:
        return min(super().deadline_us(now_us), self._busy_until_us, self._dongle.due_us(now_us))

    def poll(self, now_us: int) -> bytes | None:
        if now_us >= self._busy_until_us:
            self._busy_until_us = NEVER_US
            super().accept(self._pending, now_us)
        if now_us >= self._dongle.due_us(now_us):
            self._dongle.plan_next()
            self._transmit(now_us)
        return super().poll(now_us)

    def receive(self, frame: bytes, now_us: int) -> bytes | None:
        if self._busy_until_us == NEVER_US:
            return super().receive(frame, now_us)
        self.log("dropped", reason="busy with the last SND_UD")
        return None

    def accept(self, message: bytes, now_us: int) -> None:
        """A power cut before the end of `busy_ms` loses the command (§3.1.4, note 1)."""
        if busy_ms := int(self.state.settings["busy_ms"]):
            self._pending, self._busy_until_us = message, now_us + 1000 * busy_ms
        else:
            super().accept(message, now_us)

    def command(self, message: bytes, now_us: int) -> None:
        if self._dongle.is_cut_off:
            raise FrameError("the dongle's radio link is down")
        if self.state.has_dongle:
            self._clear(BUSY)
        self._commands.execute(message, now_us)

    def respond(self, now_us: int) -> tuple[list[bytes], bytes]:
        if self.state.has_dongle:
            return self._dongle.stored()
        response, data = self._read(self.access, now_us)
        return [response], data

    def _read(self, access: int, now_us: int) -> tuple[bytes, bytes]:
        state, utc_s = self.state, self.state.advance(now_us)
        data = self.chosen(readout.standard_record(state, utc_s))
        return readout.response(state, access, utc_s, data), data

    def _transmit(self, now_us: int) -> None:
        is_heard = not self._dongle.is_cut_off
        if is_heard:
            self._clear(TEMPORARY_ERROR)
            self._dongle.store(*self._read(self._dongle_access, now_us))
        self._dongle_access = self._dongle_access + 1 & 0xFF
        self.log("dongle", received=is_heard)

    def _clear(self, bit: int) -> None:
        word = self.state.status.word
        self.state.status.clear(1 << bit)
        self.state.changed |= word != self.state.status.word

    def _readdress(self, address: int) -> None:
        """§4.5.2, notes 2 and 3."""
        if self.state.has_dongle and self.address:
            raise FrameError("a dongle takes a primary address only while its own is 0")
        if self.state.security_mode and not self.state.has_dongle:
            raise FrameError("the primary address cannot be set while there is a user key")
        self.set_address(address)
