"""What the meter answers a gateway, and the access cycle that carries it.

The cycle ends at SND_NKE, or after six slots without a request.
"""

from micropython import const

from ...core.log import Log
from ...wmbus import telegram
from ...wmbus.frame import FrameError
from ..generic.cycle import Cycle
from . import readout
from .answer import CI_ERROR, Answer
from .commands import Commands
from .link import Request
from .state import OmsState

_APPLICATION_ERROR = const(0x02)  # Table 8


class Dialogue(Cycle):
    def __init__(self, state: "OmsState", commands: "Commands", log: "Log") -> None:
        super().__init__(log)
        self._state = state
        self._commands = commands
        self._gateway = b""  # The one that the cycle, and any error, belongs to
        self.answer: Answer | None = None  # While a cycle is open

    def close(self, reason: str) -> None:
        super().close(reason)
        if self.answer:
            self.answer, self._commands.wants_profile = None, False

    def receive(self, request: "Request", offer_us: int, now_us: int) -> None:
        """Act on a request that follows the frame at `offer_us`, or raise FrameError."""
        if request.sender != self._gateway:
            if self.answer:
                raise FrameError("another gateway has the access cycle")
            self._gateway, self._commands.error = request.sender, 0
        if request.kind != "command":
            self.log("command", kind=request.kind, data="", repeated=False)
        if request.c_field == telegram.SND_NKE:
            self.close("SND_NKE")
        else:
            self.go_on(offer_us, afresh=True)
            self.answer = self._answer(request, now_us)

    def _answer(self, request: "Request", now_us: int) -> Answer:
        commands, last = self._commands, self.answer
        if request.kind == "command":
            commands.take(request, now_us)
        if request.c_field in (telegram.SND_UD, telegram.REQ_UD1):
            return Answer(telegram.CI_SHORT_EMPTY, self._status(), request, b"")
        if last and last.kind == "response" and request.c_field == telegram.REQ_UD2:
            if request.fcb != last.request.fcb:  # E.7: the gateway has had the last frame.
                goes_on = last.next_fragment()
            else:
                goes_on = not request.has_header or request.access == last.request.access
            if goes_on:
                last.request = request
                return last
        return self._response(request, now_us)

    def _response(self, request: "Request", now_us: int) -> Answer:
        commands, state, status = self._commands, self._state, self._status()
        if commands.error:
            code, commands.error = commands.error, 0
            return Answer(CI_ERROR, status, request, bytes((code,)))
        utc_s = state.advance(now_us)
        if not commands.wants_profile:
            return Answer(telegram.CI_RESPONSE, status, request, readout.reading(state, utc_s))
        answer = Answer(telegram.CI_RESPONSE, status, request, readout.profile(state, utc_s))
        answer.fragment_len = int(state.settings["fragment_length"])
        return answer

    def _status(self) -> int:
        error = _APPLICATION_ERROR if self._commands.error else 0
        return self._state.status.word & 0xFF | error
