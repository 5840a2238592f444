"""What the meter answers a gateway, and the access cycle that carries it.

The cycle ends at SND_NKE, or after six slots without a request.
"""

from ...core.log import Log
from ...wmbus import telegram
from ...wmbus.frame import FrameError
from ..generic.cycle import Cycle
from . import link
from .answer import Answer
from .commands import Commands
from .link import Request
from .security import Security
from .state import OmsState


class Dialogue(Cycle):
    _request: "Request"  # The latest, once there is an answer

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
            self._gateway = request.sender
            self._commands.forget()
        if request.kind != "command":
            self.log("command", kind=request.kind, data="", repeated=False)
        if request.c_field == telegram.SND_NKE:
            self.close("SND_NKE")
        else:
            self.go_on(offer_us, afresh=True)
            self.answer, self._request = self._answer(request, now_us), request

    def _answer(self, request: "Request", now_us: int) -> Answer:
        commands, last = self._commands, self.answer
        if request.kind == "command":
            commands.take(request.envelope, now_us)
        if request.c_field in (telegram.SND_UD, telegram.REQ_UD1):
            return Answer(telegram.CI_SHORT_EMPTY, request.access, commands.status)
        if last and last.kind == "response" and request.c_field == telegram.REQ_UD2:
            if request.fcb != self._request.fcb:  # E.7: the gateway has had the last frame.
                goes_on = last.next_fragment()
            else:
                goes_on = not request.has_header or request.access == self._request.access
            if goes_on:
                return last
        return commands.response(request.access, now_us)

    def payload(self, answer: Answer, security: "Security") -> bytes:
        """Return a frame from its first CI-field on. It echoes the latest request's link layer."""
        state, request = self._state, self._request
        has_ell = bool(request.ell) or link.has_ell(state)
        payload = answer.seal(state, security, 0 if has_ell else link.BIDIRECTIONAL << 8)
        is_long = len(answer.pieces) > 1 or len(request.ell) == link.LONG_ELL_LEN
        if not (has_ell or is_long):
            return payload
        receiver = request.sender if is_long else b""
        return link.ell(link.BIDIRECTIONAL, request.link_access, receiver) + payload
