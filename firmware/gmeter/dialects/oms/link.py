"""The link layers, with a short or a long extended link layer (ELL), in both directions."""

from micropython import const

from ...wmbus import frame, telegram
from ...wmbus.frame import FrameError
from .afl import Envelope
from .state import OmsState

# Bits of the ELL's CC-field. Without an ELL they are the top of mode 5's configuration field.
BIDIRECTIONAL = const(0x80)  # A window follows.
SYNCHRONOUS = const(0x20)
LONG_ELL_LEN = const(11)

_CI_SHORT_ELL = const(0x8C)
_CI_LONG_ELL = const(0x8E)
_C_FIELDS = {
    telegram.ACK: "acknowledgement",
    telegram.CNF_IR: "installation confirmation",
    telegram.SND_NKE: "link reset",
    telegram.SND_UD2: "command",
    telegram.SND_UD: "command",
    telegram.REQ_UD1: "alarm request",
    telegram.REQ_UD2: "data request",
}


def has_ell(state: "OmsState") -> bool:
    """Only profile A can do without (OMS volume 2, 5.3.4)."""
    return state.security_mode != 5 or state.settings["ell"] == "true"


def ell(cc_field: int, access: int, receiver: bytes = b"") -> bytes:
    return bytes((_CI_LONG_ELL if receiver else _CI_SHORT_ELL, cc_field, access)) + receiver


def build(c_field: int, address: bytes, payload: bytes, mode: str) -> bytes:
    """Return a frame. `payload` starts at the first CI-field."""
    whole = bytes((1 + len(address) + len(payload), c_field)) + address + payload
    return frame.to_format_b(whole) if mode == "C" else frame.to_format_a(whole)


class Request:
    """A frame that is addressed to this meter. Any other raises FrameError."""

    def __init__(self, received: bytes, address: bytes, short_id: bytes) -> None:
        """`address` is the link layer's, which may be an adapter's. `short_id` is the meter's."""
        whole = frame.from_format_a(received)
        self.c_field, self.fcb = whole[1] & ~telegram.FCB, whole[1] & telegram.FCB
        if self.c_field not in _C_FIELDS:
            raise FrameError(f"C {whole[1]:02X}h is not for a meter")
        self.kind = _C_FIELDS[self.c_field]
        self.sender, rest = whole[2:10], whole[10:]
        ell_len = {_CI_SHORT_ELL: 3, _CI_LONG_ELL: LONG_ELL_LEN}.get(rest[0], 0) if rest else 0
        if len(rest) < ell_len:
            raise FrameError("ELL cut short")
        self.ell = rest[:ell_len]
        self.envelope = Envelope(rest[ell_len:])
        message = self.envelope.message
        self.has_header = message[1:9] == short_id
        # N.3.4 asks for a fragment with a long ELL and nothing after it.
        if self.ell[3:] != address and (self.ell[3:] or not self.has_header):
            raise FrameError("for another address")
        if message and not self.has_header and telegram.to_short_id(address) != short_id:
            raise FrameError("for the adapter, but not for its meter")
        self.access = telegram.LongHeader(message).access if self.has_header else self.ell[2]
        self.link_access = self.ell[2] if self.ell else self.access
