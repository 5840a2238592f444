"""The OMS meter on a wire (N.2.2, N.2.5, N.4)."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus.frame import FrameError
from ..generic.extras import ExtendedSlave
from .afl import Envelope
from .commands import Commands
from .security import Security
from .state import OmsState

_NO_PRIMARY_ADDRESS = const(253)  # OMS volume 2, 3.1.2.1
_SET_ADDRESS = b"\x51\x01\x7a"


class OmsSlave(ExtendedSlave):
    state: OmsState

    def __init__(
        self, state: OmsState, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        config = state.config
        self._security = Security(
            state.security_mode, config.keys["default"], config.address, is_long=True
        )
        self._commands = Commands(state, self._security, self.controls)

    @property
    def address(self) -> int:
        settings = self.state.settings
        is_unused = settings["secondary_only"] == "true"
        return _NO_PRIMARY_ADDRESS if is_unused else int(settings["address"])

    def show(self, now_us: int) -> dict[str, object]:
        reply, state = super().show(now_us), self.state
        reply["encrypted"], reply["security_mode"] = state.security_mode != 0, state.security_mode
        reply["counter"] = state.counter
        return reply

    def work_us(self) -> int:
        return self.state.sampling_us()

    def work(self, now_us: int) -> None:
        self.state.advance(now_us)

    def reset_link(self) -> None:
        self._commands.wants_profile = False

    def command(self, message: bytes, now_us: int) -> None:
        if message[:-1] != _SET_ADDRESS:
            self._commands.take(Envelope(message), now_us, on_a_wire=True)
        elif self.address == _NO_PRIMARY_ADDRESS:
            raise FrameError("this meter has no primary address")
        else:
            self.set_address(message[-1])

    def respond(self, now_us: int) -> tuple[list[bytes], bytes]:
        answer = self._commands.response(self.access, now_us)
        if answer.is_secured and self.state.skips(answer.kind, self.log):
            return [], b""
        if answer.is_secured:
            try:
                answer.data = self.chosen(answer.data)
            except FrameError as error:  # Such as at TAF7's base time
                self.log("dropped", reason=f"the readout selection is not applied: {error}")
        answer.is_profile &= self.state.security_mode != 0  # A master without keys may know no AFL.
        answer.seal(self.state, self._security, 0, on_a_wire=True)
        return answer.pieces, answer.data + answer.plain
