"""The OMS meter: what it sends, and when."""

from micropython import const

from ... import Below
from ...core.log import Log
from ...storage.slots import Slots
from ...wmbus import telegram
from ...wmbus.frame import FrameError
from ..generic.radio_meter import LEAD_US, RENEWAL, SLOT, SYNCHRONOUS, Datagram, RadioMeter
from . import afl, link, readout
from .commands import Commands
from .dialogue import Dialogue
from .security import Security
from .state import OmsState

_READING = "reading"
_INSTALLATION = "installation"
_SECOND_US = const(1_000_000)
_INSTALLATION_REQUESTS = const(6)
_INSTALLATION_US = const(30_000_000)
_STATIC_MESSAGE = const(0x08)  # Table 15


class OmsMeter(RadioMeter):
    sendable = (_READING,)
    state: OmsState
    dialogue: Dialogue

    def __init__(
        self, state: OmsState, slots: "Slots", now_us: int, below: "Below", log: "Log"
    ) -> None:
        super().__init__(state, below, log)
        config = state.config
        self._security = Security(state.security_mode, config.keys["default"], config.address)
        self.dialogue = Dialogue(state, Commands(state, self._security, self.controls), log)
        self._message_access = self.access
        self._first_us = now_us + 2 * _SECOND_US + below(8 * _SECOND_US)
        self._last_us: int | None = None  # The last synchronous frame, whose number `access` is
        self._is_installing = state.requests_left > 0
        if self._is_installing:
            self.extras[_INSTALLATION] = now_us

    def show(self, now_us: int) -> dict[str, object]:
        state = self.state
        return {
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
            return self._unsolicited(_READING, link.SYNCHRONOUS, now_us, self._last_us)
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
            request = link.Request(frame, self.state.config.address)
            if request.c_field == telegram.CNF_IR:
                self._confirm(request)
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
        if answer is None or (answer.needs_counter(self.state) and self._is_exhausted(answer.kind)):
            self.done()
            return None
        frame = answer.to_frame(self.state, self._security)
        return Datagram(answer.kind, "T", answer.data, frame, at_us)

    def _is_exhausted(self, kind: str) -> bool:
        if self.state.exhausted:
            self.log(
                "skipped", kind=kind, reason="the counter is used up: it takes a new key and state"
            )
        return self.state.exhausted

    def _unsolicited(self, kind: str, cc_field: int, now_us: int, at_us: int) -> Datagram | None:
        if self._is_exhausted(kind):
            return None
        state, config = self.state, self.state.config
        mode = state.settings["mode"].upper()
        listens = mode == "T" and state.settings["bidirectional"] == "true"
        cc_field |= link.BIDIRECTIONAL if listens else 0
        utc_s, word = state.advance(now_us), state.status.word
        if kind == _INSTALLATION:
            c_field, flags, data = telegram.SND_IR, _STATIC_MESSAGE, readout.identification(config)
        else:
            c_field, flags, data = telegram.SND_NR, 0, readout.reading(state, utc_s)
        # 5.9.2: only a synchronous frame moves the link's number on. Profile A has no other.
        access, ell = self.access, b""
        if state.security_mode != 5:
            access, ell = self._message_access, link.ell(cc_field, self.access)
            self._message_access = access + 1 & 0xFF
        head, counter = bytes((telegram.CI_RESPONSE, access, word & 0xFF)), state.next_counter()
        message = self._security.seal(head, cc_field << 8 | flags, counter, data)
        payload = ell + afl.whole(message, self._security.mac_key(counter), counter)
        frame = link.build(c_field, config.address, payload, mode)
        datagram = Datagram(kind, mode, data, frame, at_us)
        datagram.listens, datagram.is_synchronous = listens, bool(cc_field & link.SYNCHRONOUS)
        return datagram
