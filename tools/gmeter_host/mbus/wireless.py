"""A wireless telegram's link layers (EN 13757-4), whatever they carry."""

from dataclasses import dataclass

from .address import Address
from .codes import CI_LONG_ELL, CI_SHORT_ELL
from .errors import MalformedError, TruncatedError
from .frames import LINK_LEN
from .telegram import Ell

_ELL_LENS = {CI_SHORT_ELL: 3, CI_LONG_ELL: 11}


@dataclass(frozen=True, slots=True)
class WirelessFrame:
    """As bytes it is a telegram: `add_format_a` or `add_format_b` makes it ready for the air."""

    c: int
    sender: Address
    payload: bytes = b""  # From the CI-field of the AFL or the transport layer on.
    ell: Ell | None = None
    receiver: Address | None = None  # Makes the extended link layer a long one.

    def __bytes__(self) -> bytes:
        body = bytes([self.c]) + self.sender.link
        if self.ell:
            ci = CI_LONG_ELL if self.receiver else CI_SHORT_ELL
            body += bytes([ci, self.ell.cc, self.ell.access])
            body += self.receiver.link if self.receiver else b""
        elif self.receiver:
            raise ValueError("a receiver's address needs an extended link layer")
        body += self.payload
        if len(body) > 0xFF:
            raise ValueError(f"{len(self.payload)} bytes do not fit in a telegram")
        return bytes([len(body)]) + body


def parse_wireless(telegram: bytes) -> WirelessFrame:
    """Parse a telegram without CRCs."""
    if len(telegram) < LINK_LEN or len(telegram) <= telegram[0]:
        raise TruncatedError(f"truncated telegram: {len(telegram)} bytes")
    if len(telegram) > 1 + telegram[0]:
        raise MalformedError(f"{len(telegram)} bytes are more than the L-field means")
    rest = telegram[LINK_LEN:]
    ell_len = _ELL_LENS.get(rest[0], 0) if rest else 0
    if len(rest) < ell_len:
        raise TruncatedError("the telegram ends inside its extended link layer")
    return WirelessFrame(
        c=telegram[1],
        sender=Address.from_link(telegram[2:LINK_LEN]),
        payload=rest[ell_len:],
        ell=Ell(rest[1], rest[2]) if ell_len else None,
        receiver=Address.from_link(rest[3:ell_len]) if rest[3:ell_len] else None,
    )
