"""A wireless telegram's link layers (EN 13757-4), whatever they carry."""

from collections.abc import Sequence
from dataclasses import dataclass

from .address import ADDRESS_LEN, Address
from .ciphers import ctr_crypt
from .codes import CI_LONG_ELL, CI_SHORT_ELL, ELL_CIS
from .cursor import Cursor
from .errors import CrcError, NoKeyError, UnsupportedError, WrongKeyError
from .frames import CRC_LEN, crc

ELL_ENCRYPTION = 0xE000_0000  # In the session number.
_AES_CTR = 0x2000_0000
_REPEATER_BITS = 0x12  # In the CC-field.

# In the ELL's CI-field.
_HAS_SESSION = 0x01
_HAS_RECEIVER = 0x02


@dataclass(frozen=True, slots=True)
class Ell:
    """The fields that every extended link layer has."""

    cc: int
    access: int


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
    """Take what `strip_frame` returns: it has checked the L-field."""
    return read_wireless(Cursor(telegram))


def read_wireless(cursor: Cursor, keys: Sequence[bytes] | None = None) -> WirelessFrame:
    """The L-field is not checked: in format B it may still count the CRCs.

    Unless there are `keys`, if only none, an encrypted extended link layer is refused.
    """
    c, sender = read_link(cursor)
    ell, receiver = read_ell(cursor, keys) if cursor.next_byte in ELL_CIS else (None, None)
    return WirelessFrame(c, sender, cursor.rest, ell, receiver)


def read_link(cursor: Cursor) -> tuple[int, Address]:
    """Return the C-field and the sender."""
    cursor.layer = "link"
    cursor.number("L")
    return cursor.number("C"), cursor.address("sender")


def read_ell(cursor: Cursor, keys: Sequence[bytes] | None = None) -> tuple[Ell, Address | None]:
    """Return the receiver too, if there is one."""
    cursor.layer = "extended link"
    ci = cursor.number("CI")
    ell = Ell(cursor.number("CC"), cursor.number("access number"))
    receiver = cursor.address("receiver") if ci & _HAS_RECEIVER else None
    if ci & _HAS_SESSION:
        if encryption := cursor.number("session number", 4) & ELL_ENCRYPTION:
            if encryption != _AES_CTR:
                raise UnsupportedError("the extended link layer has a reserved kind of encryption")
            if keys is None:
                raise UnsupportedError("the extended link layer is encrypted (AES-CTR)")
            _decrypt(cursor, ell, keys)
        given = cursor.peek(CRC_LEN)
        if crc(cursor.rest[CRC_LEN:]) not in (given, given[::-1]):
            raise CrcError("bad CRC over the extended link layer's payload")
        cursor.take("payload CRC", CRC_LEN)
    return ell, receiver


def _decrypt(cursor: Cursor, ell: Ell, keys: Sequence[bytes]) -> None:
    """Put the plaintext under the cursor, unless a receiver has done that before."""
    cursor.peek(CRC_LEN)
    sender, session = cursor.data[2 : 2 + ADDRESS_LEN], cursor.spans[-1].data
    first_block = sender + bytes([ell.cc & ~_REPEATER_BITS]) + session + bytes(3)
    for plain in [*(ctr_crypt(key, first_block, cursor.rest) for key in keys), cursor.rest]:
        if plain[:CRC_LEN] == crc(plain[CRC_LEN:])[::-1]:
            cursor.data = cursor.data[: cursor.at] + plain
            return
    if keys:
        raise WrongKeyError("no key makes the extended link layer's payload CRC match")
    raise NoKeyError("the extended link layer is encrypted (AES-CTR)")
