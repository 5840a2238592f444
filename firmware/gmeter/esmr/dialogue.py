"""What the meter does with a command, and the access cycle that carries its answer (§4.1, §4.3)."""

from micropython import const

from ..wmbus.frame import FrameError
from ..wmbus.telegram import id_digits, rssi_byte
from . import commands, messages, readout, status
from .commands import Command
from .fac import Fac
from .keys import USER_KEY, KeyRefused
from .messages import Message

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .messages import Transmission
    from .meter import Meter

_MAX_CLOCK_ERROR_S = const(60)  # §6.2.1


class Dialogue:
    def __init__(self, meter: "Meter") -> None:
        self._meter = meter
        self._state = meter.state
        self._log = meter.log
        self._offer_us = 0  # What the first slot of a new cycle counts from
        self.fac: Fac | None = None
        self.rssi = 0  # §4.2.5: how well the E-meter was last heard

    @property
    def is_free(self) -> bool:
        """Whether a cycle that opens now costs no credit (§3.1.5.1)."""
        state = self._state
        unlimited = state.settings["fac_credits"] == "unlimited"
        return unlimited or state.keys.gcm is None or state.credit.awaits_key

    @property
    def has_credit(self) -> bool:
        return self.is_free or not self._state.credit.hours_to_wait

    def sent(self, transmission: "Transmission", at_us: int) -> None:
        if not transmission.is_answer:
            self._offer_us = at_us
        elif self.fac:
            self.fac.use_slot(at_us)
            if self.fac.over:
                self._close("no slot is left")

    def receive(self, after: "Transmission", frame: bytes, rssi_dbm: int, now_us: int) -> None:
        """Act on a frame, or raise FrameError having changed nothing."""
        state = self._state
        command = Command(frame, state.config, state.keys, state.settings["aad"])
        fac = self.fac if after.is_answer else None
        last = fac.command if fac and fac.command and command.repeats(fac.command) else None
        if command.counter is not None and not (last and last.counter == command.counter):
            state.keys.check_counter(command.counter)
        if after.is_answer and not fac and command.kind != commands.LINK_RESET:
            raise FrameError("the FAC has no slot left for an answer")
        if command.kind == commands.CONFIRMATION and not (last or state.binding.installing):
            raise FrameError("CNF_IR, but the meter is not in installation mode")

        state.keys.counter = max(state.keys.counter, command.counter or 0)
        self.rssi = rssi_byte(rssi_dbm)
        self._log("command", kind=command.kind, access=command.access, repeated=bool(last))
        if command.kind == commands.LINK_RESET:
            self._close("SND_NKE")
            return
        if fac is None:
            fac = self.fac = Fac(self._offer_us, free=self.is_free)
            self._log("fac", open=True)
        fac.command = command
        if not last:
            fac.answer = self._execute(command, fac, now_us)

    def _close(self, reason: str) -> None:
        if self.fac:
            self.fac = None
            self._log("fac", open=False, reason=reason)

    def _execute(self, command: Command, fac: Fac, now_us: int) -> Message:
        """Carry out a command, and return its answer."""
        meter, state = self._meter, self._state
        state.advance(now_us)
        if command.counter is not None:
            self._pay_for(fac)
        if command.kind == commands.TIME_SET:
            if abs(meter.set_clock(command.utc_s * 1_000_000, now_us)) > _MAX_CLOCK_ERROR_S:
                meter.set_status(status.CLOCK_SYNC, now_us)
            return Message(messages.ACK, messages.CC_WINDOW, command.access, self.rssi, b"")
        if command.kind == commands.CONFIRMATION:
            self._bind(command.sender, fac, now_us)
        elif command.kind == commands.KEY_CHANGE:
            self._change_key(command.key_record, fac, now_us)
        elif command.clear_mask:
            state.status.clear(command.clear_mask)
            state.changed = True

        state.publish()
        config, word = state.config, state.status.word
        data = b"".join([readout.selected(config, vib, word) for vib in command.selection])
        data = data or readout.daily(config, state.readings, word)
        echo = state.settings["reply_access"] == "echo"
        access = command.access if echo else meter.next_access("T")
        return Message(messages.RESPONSE, messages.CC_WINDOW, access, self.rssi, data)

    def _pay_for(self, fac: Fac) -> None:
        if not fac.free:
            fac.free = True
            self._state.credit.spend()
            self._state.changed = True

    def _bind(self, sender: bytes, fac: Fac, now_us: int) -> None:
        meter, state = self._meter, self._state
        meter.schedule.stop_installation()
        state.changed = True
        self._log("bound", e_meter=id_digits(sender[2:]))
        if state.binding.confirm(sender):
            fac.free = state.credit.awaits_key = True
            meter.set_status(status.BINDING, now_us)
        meter.announce(now_us)

    def _change_key(self, record: bytes, fac: Fac, now_us: int) -> None:
        state = self._state
        try:
            is_user_key = state.keys.change(record) == USER_KEY
        except KeyRefused as refusal:
            self._log("key", accepted=False, reason=str(refusal))
            return
        self._log("key", accepted=True, kind="user" if is_user_key else "FUAK", kcc=state.keys.kcc)
        state.changed = True
        self._pay_for(fac)
        if is_user_key:
            state.credit.awaits_key = False
        else:
            self._meter.set_status(status.FUAK_CHANGED, now_us)
