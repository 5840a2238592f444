"""A wired meter as the loop sees it while faults may be armed."""

from micropython import const

from ....wmbus import telegram
from .. import framing
from .armed import RAW, Fault, flipped
from .saboteur import StandIn

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..slave import WiredSlave
    from .grammar import Offered

_KINDS = ("response", "ack")
_FIRST_COMMON_ADDRESS = const(253)
_TOO_LATE_US = const(52_500)  # An answer must begin within 330 bit times and 50 ms.


class WiredSaboteur(StandIn):
    meter: "WiredSlave"
    link_len = 2

    def __init__(self, meter: "WiredSlave") -> None:
        super().__init__(meter)
        self.said = meter.said
        self._is_asked = True  # Whether the frame on its way out is the answer to the last request
        self._held: tuple[int, str, bytes, bytes] | None = None  # When, kind, frame and data

    def link_faults(self) -> "Offered":
        offered: Offered = {"replay": _KINDS[:1], "c-field": _KINDS[:1]}
        for name in ("drop", "ignore", "bad-crc", "late"):
            offered[name] = _KINDS
        return offered

    def body_of(self, mode: str, frame: bytes) -> bytes:
        return framing.body_of(frame)

    def frame_of(self, mode: str, body: bytes) -> bytes:
        return framing.long_frame(body)

    def with_bad_crc(self, frame: bytes) -> bytes:
        """That is the checksum, before the stop byte. E5h has none, and becomes E4h."""
        return flipped(frame[:-1]) + frame[-1:] if len(frame) > 1 else flipped(frame)

    def deadline_us(self, now_us: int) -> int:
        due_us = self.meter.deadline_us(now_us)
        if self.meter.framer.deadline_us:  # The master is speaking.
            return due_us
        return now_us if self.raw else min(due_us, self._held[0]) if self._held else due_us

    def receive(self, frame: bytes, now_us: int) -> bytes | None:
        meter, body = self.meter, framing.body_of(frame)
        is_ours = body[1] == meter.address or body[1] >= _FIRST_COMMON_ADDRESS
        is_request = body[0] & ~telegram.FCB == telegram.REQ_UD2
        if is_ours and self.ignores("response" if is_request else "ack"):
            return None
        answer = meter.receive(frame, now_us)
        if not answer:
            return None
        (kind, data), late = meter.said, self.armed.get("late")
        self.pending, self._is_asked = None, True
        if late and late.fits(kind) and not self._held:
            delay_us = 330_000_000 // meter.baud() + _TOO_LATE_US
            delay_us += 1_000_000 * late.strike(self, kind)
            self.earlier[kind] = answer, data
            self._held, answer = (now_us + delay_us, kind, answer, data), b""
        else:
            answer, data = self.spoil(kind, kind, answer, data)  # No E5h is replayed for data.
        if not answer:
            meter.sent()
        self.said = kind, data
        return answer or None

    def poll(self, now_us: int) -> bytes | None:
        self.pending, self._is_asked = None, False
        if not self.meter.framer.deadline_us:
            if self.raw:
                frame, self.raw = self.raw[1], None
                self.said, self.pending = (RAW, b""), Fault(RAW)
                return frame
            if self._held and self._held[0] <= now_us:
                (_, kind, frame, data), self._held = self._held, None
                self.said = kind, data
                return frame
        return self.meter.poll(now_us)

    def sent(self) -> None:
        self.strike_pending(self.said[0])
        if self._is_asked:
            self.meter.sent()
