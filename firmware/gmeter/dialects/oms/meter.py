"""The OMS meter: what it sends, and when."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus import telegram
from ...wmbus.frame import FrameError
from ..generic.radio_meter import LEAD_US, RENEWAL, SLOT, SYNCHRONOUS, Datagram, RadioMeter
from . import afl, layout, link, readout
from .commands import Commands
from .dialogue import Dialogue
from .security import Security
from .state import OmsState

_READING = "reading"
_INSTALLATION = "installation"
_ACCESS = "access"
_DEMAND = "access-demand"
_SECOND_US = const(1_000_000)
_INSTALLATION_REQUESTS = const(6)
_INSTALLATION_US = const(30_000_000)
_STATIC_MESSAGE = const(0x08)  # Table 15
_DEMANDS = const(6)  # Without a limit, a meter that no gateway answers would send no more readings.
_AFTER_DEMAND_US = const(5_000_000)
_C_FIELDS = {
    _READING: telegram.SND_NR,
    _INSTALLATION: telegram.SND_IR,
    _ACCESS: 0x47,
    _DEMAND: 0x48,
}


class OmsMeter(RadioMeter):
    sendable = (_READING, _DEMAND)
    state: OmsState
    dialogue: Dialogue

    def __init__(
        self, state: OmsState, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        config, adapter = state.config, bytes.fromhex(state.settings["adapter"])
        self._address = adapter or config.address  # The link layer's
        self._security = Security(
            state.security_mode, config.keys["default"], config.address, is_long=bool(adapter)
        )
        self.dialogue = Dialogue(state, Commands(state, self._security, self.controls), log)
        self._message_access = self.access
        self._first_us = now_us + 2 * _SECOND_US + below(8 * _SECOND_US)
        self._last_us: int | None = None  # The last synchronous frame, whose number `access` is
        self._empties_left = 0  # ACC-NR before the next reading
        self._demands_left = 0
        self._is_installing = state.requests_left > 0
        if self._is_installing:
            self.extras[_INSTALLATION] = now_us

    def show(self, now_us: int) -> dict[str, object]:
        state = self.state
        is_connected = not state.registers[0].is_shut
        return {
            "connected": is_connected if state.config.model == "breaker" else None,
            "mode": "installation" if self._is_installing else "customer",
            "gateway": telegram.id_digits(state.gateway[2:]) or None,
            "encrypted": True,
            "security_mode": state.security_mode,
            "counter": state.counter,
            "fac_open": self.dialogue.answer is not None,
            "display": self.display(now_us),
        }

    def press_button(self, now_us: int) -> None:
        self.log("button", accepted=True)
        self._is_installing = self.state.changed = True
        self.state.requests_left = _INSTALLATION_REQUESTS
        self.extras[_INSTALLATION] = now_us

    def send(self, kind: str, now_us: int) -> None:
        if kind != _DEMAND:
            super().send(kind, now_us)
        elif self._listens():
            self._demands_left = _DEMANDS
        else:
            raise ValueError("only a meter that listens can demand access")

    def work_us(self) -> int:
        return self.state.sampling_us()

    def work(self, now_us: int) -> None:
        self.state.advance(now_us)

    def poll(self, now_us: int) -> Datagram | None:
        due_us, kind = self.next_due(now_us)
        if now_us < due_us:
            return None
        self._is_installing = _INSTALLATION in self.extras
        if kind == SLOT:
            return self._in_slot(due_us + LEAD_US)
        if kind == RENEWAL:  # The port saves after every poll, if that is needed.
            self.renewing(now_us)
            return None
        if kind == SYNCHRONOUS:
            self.access = self.access + (self._last_us is not None) & 0xFF
            self._last_us = max(due_us + LEAD_US, now_us)
            return self._unsolicited(self._in_turn(), link.SYNCHRONOUS, now_us, self._last_us)
        del self.extras[kind]
        if kind == _INSTALLATION:
            self.state.requests_left -= 1
            self.state.changed = True
            if self.state.requests_left:
                self.extras[kind] = now_us + _INSTALLATION_US
        return self._unsolicited(kind, 0, now_us, 0)

    def sent(self, datagram: Datagram, start_us: int, end_us: int) -> None:
        super().sent(datagram, start_us, end_us)
        if datagram.is_synchronous:  # A receiver counts from when it really began.
            self._last_us = start_us

    def receive(self, datagram: Datagram, frame: bytes, rssi_dbm: int, now_us: int) -> None:
        try:
            request = link.Request(frame, self._address, self.state.config.short_id)
            if request.c_field == telegram.CNF_IR:
                self._confirm(request)
            elif request.c_field == telegram.ACK:
                self._grant(datagram, request, now_us)
            else:
                self.dialogue.receive(request, self.offer_us, now_us)
        except FrameError as error:
            self.log("dropped", reason=str(error))

    def _confirm(self, request: "link.Request") -> None:
        if not self._is_installing:
            raise FrameError("CNF_IR, but the meter has not asked for one")
        self.log("command", kind=request.kind, data="", repeated=False)
        self._is_installing, self.state.requests_left = False, 0
        self.extras.pop(_INSTALLATION, None)
        self.state.gateway, self.state.changed = request.sender, True
        self.log("bound", e_meter=telegram.id_digits(request.sender[2:]))

    def _grant(self, datagram: Datagram, request: "link.Request", now_us: int) -> None:
        """An ACC-NR then gives the gateway its window (OMS volume 2, annex L)."""
        if datagram.kind != _DEMAND or request.link_access != self.access:
            raise FrameError("ACK, but not for an ACC-DMD with this access number")
        self.log("command", kind=request.kind, data="", repeated=False)
        self._demands_left, self.extras[_ACCESS] = 0, now_us + _AFTER_DEMAND_US

    def _in_turn(self) -> str:
        """Return the kind of the next synchronous frame (OMS volume 2, 4.2.2.1)."""
        between = int(self.state.settings["acc_nr"])
        if self._empties_left and between:
            self._empties_left -= 1
            return _ACCESS
        self._empties_left = between
        if self._demands_left:
            self._demands_left -= 1
            return _DEMAND
        return _READING

    def _listens(self) -> bool:
        settings = self.state.settings
        return settings["mode"] == "t" and settings["bidirectional"] == "true"

    def synchronous_us(self) -> int:
        """The access number moves each interval by up to 3 %, so that two meters drift apart."""
        if self._last_us is None:
            return self._first_us
        settings = self.state.settings
        skew = abs(self.access - 128) - 64 if settings["spacing"] == "access" else 0
        return self._last_us + int(settings["interval_s"]) * _SECOND_US * (2048 + skew) // 2048

    def _in_slot(self, at_us: int) -> Datagram | None:
        answer = self.dialogue.answer
        self.dialogue.use_slot(at_us)
        if answer is None or (
            answer.needs_counter(self.state) and self.state.skips(answer.kind, self.log)
        ):
            self.done()
            return None
        c_field = telegram.ACK if answer.kind == "ack" else telegram.RSP_UD
        frame = link.build(
            c_field, self._address, self.dialogue.payload(answer, self._security), "T"
        )
        return Datagram(answer.kind, "T", answer.data + answer.plain, frame, at_us)

    def _unsolicited(self, kind: str, cc_field: int, now_us: int, at_us: int) -> Datagram | None:
        state, security = self.state, self._security
        has_data = kind in (_READING, _INSTALLATION)
        if has_data and state.skips(kind, self.log):
            return None
        mode, listens = state.settings["mode"].upper(), self._listens()
        cc_field |= link.BIDIRECTIONAL if listens else 0
        utc_s, status = state.advance(now_us), state.status.word & 0xFF
        # 5.9.2: only a synchronous frame moves the link's number on, and only data the message's.
        access, ell, flags = self.access, b"", cc_field << 8
        if link.has_ell(state):
            ell, flags = link.ell(cc_field, access), 0
            if kind != _DEMAND:  # N.10 has the link's number twice.
                access = self._message_access - (not has_data) & 0xFF
                self._message_access = access + 1 & 0xFF
        if kind == _INSTALLATION:
            data, plain, flags = readout.identification(state.config), b"", flags | _STATIC_MESSAGE
        else:
            data, plain = layout.reading(state, utc_s) if has_data else (b"", b"")
        if has_data:
            head, counter = (
                security.head(telegram.CI_RESPONSE, access, status),
                state.next_counter(),
            )
            message = security.seal(head, flags, counter, data, plain)
            message = afl.whole(message, security.mac_key(counter), counter)
        else:
            head = security.head(telegram.CI_SHORT_EMPTY, access, status)
            message = head + flags.to_bytes(2, "little")
        frame = link.build(_C_FIELDS[kind], self._address, ell + message, mode)
        datagram = Datagram(kind, mode, data + plain, frame, at_us)
        datagram.listens, datagram.is_synchronous = listens, bool(cc_field & link.SYNCHRONOUS)
        return datagram
