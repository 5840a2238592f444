"""The meter by radio, in mode T2: what it sends unasked, and when."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus import telegram
from ...wmbus.frame import FrameError
from ..generic.radio_meter import LEAD_US, RENEWAL, SLOT, SYNCHRONOUS, Datagram, RadioMeter
from . import readout
from .commands import Commands
from .dialogue import LIMITED_ACCESS, Dialogue, to_frame
from .hourly import HourlyControls
from .state import INSTALLATION_MINUTES, Dsmr4State

_READING = "reading"
_INSTALLATION = "installation"
_MINUTE_US = const(60_000_000)
_SYNCHRONISED = const(0x20)  # In the configuration word's high byte (§4.2.6)


class Dsmr4Meter(RadioMeter):
    sendable = (_READING,)
    state: Dsmr4State
    dialogue: Dialogue

    def __init__(
        self, state: Dsmr4State, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        self.controls = self._hourly = HourlyControls(state, log, below, now_us)
        self._commands = Commands(state, self.controls)
        self.dialogue = Dialogue(state, self._commands, log)
        self._extra_access = below(256)  # Asynchronous frames count for themselves (§4.4).
        self._reported_valve = state.valve
        if state.minutes_left:
            self.send(_INSTALLATION, now_us + 2_000_000 + below(8_000_000))

    def show(self, now_us: int) -> dict[str, object]:
        shown = self._commands.show()
        shown["mode"] = "installation" if self.state.is_installing else "customer"
        shown["fac_open"] = self.dialogue.slot_us > 0
        shown["display"] = self.display(now_us)
        return shown

    def press_button(self, now_us: int) -> None:
        """Installation mode leaves the key as it is (appendix C)."""
        if self._commands.open_if_released(now_us):
            self._report_valve(now_us)
            return
        self.log("button", accepted=True)
        self.state.is_installing = self.state.changed = True
        self.state.minutes_left = INSTALLATION_MINUTES
        self.send(_INSTALLATION, now_us)

    def synchronous_us(self) -> int:
        return self._hourly.start_us()

    def leeway_us(self) -> int:
        return self._hourly.leeway_us()

    def poll(self, now_us: int) -> Datagram | None:
        state, (due_us, kind) = self.state, self.next_due(now_us)
        if now_us < due_us:
            return None
        if kind == SLOT:
            return self.dialogue.in_slot(due_us + LEAD_US, now_us)
        if kind == RENEWAL:  # The port saves after every poll, if that is needed.
            self.renewing(now_us)
            return None
        if kind == SYNCHRONOUS:
            self._hourly.take(now_us)
            if not state.is_installing:
                return self._unsolicited(_READING, now_us, due_us + LEAD_US)
            return None if state.minutes_left else self._unsolicited(_INSTALLATION, now_us, 0)
        del self.extras[kind]
        if kind == _INSTALLATION:
            state.minutes_left, state.changed = state.minutes_left - 1, True
            if state.minutes_left:
                self.send(kind, now_us + _MINUTE_US)
        return self._unsolicited(kind, now_us, 0)

    def receive(self, datagram: Datagram, frame: bytes, rssi_dbm: int, now_us: int) -> None:
        try:
            self.dialogue.receive(frame, self.offer_us, now_us)
        except FrameError as error:
            self.log("dropped", reason=str(error))
        if not self.state.is_installing:
            self.extras.pop(_INSTALLATION, None)

    def done(self) -> None:
        super().done()
        self._report_valve(self.offer_us)

    def _report_valve(self, now_us: int) -> None:
        """4.0.7 §6.2.2 wants that at once. The access cycle that moved it may end first."""
        if self.state.valve != self._reported_valve and not self.dialogue.slot_us:
            self._reported_valve = self.state.valve
            self.send(_READING, now_us)

    def _unsolicited(self, kind: str, now_us: int, at_us: int) -> Datagram | None:
        """It is synchronous if it has an `at_us`."""
        state = self.state
        if state.skips(kind, self.log):
            return None
        if at_us:
            access, flags = self.access, LIMITED_ACCESS | _SYNCHRONISED
            self.access = access + 1 & 0xFF
        else:
            access, flags = self._extra_access, LIMITED_ACCESS
            self._extra_access = access + 1 & 0xFF
        c_field, data = telegram.SND_IR, b""
        if kind == _READING:
            state.advance(now_us)
            c_field, data = telegram.SND_NR, readout.listed(state, [])
        return Datagram(kind, "T", data, to_frame(state, c_field, access, flags, data), at_us)
