"""ESMR 5's telegrams, in either direction and in security mode 0 or 9 (§4.3, §5.2).

The builder writes any header it is given, so that a test can send what no E-meter should. The
parser calls each layer's reader, and refuses in between what ESMR 5 does not use. Which C and CI
belong together is for the receiver to judge.
"""

from dataclasses import dataclass

from . import codes, mode9
from .address import Address
from .cursor import Cursor
from .errors import MalformedError, NoKeyError, WrongKeyError
from .mode9 import DEFAULT_AAD, Envelope
from .transport import Transport, read_header
from .wireless import Ell, WirelessFrame, read_ell, read_link

_CIS_FROM_METER = (codes.CI_METER_DATA, codes.CI_FROM_METER)
_CIS_TO_METER = (codes.CI_COMMAND, codes.CI_TIME_SYNC, codes.CI_TO_METER)


@dataclass(slots=True, kw_only=True, unsafe_hash=True)
class Header:
    c: int
    sender: Address
    ell: Ell | None = None
    ci: int
    target: Address | None = None  # Makes the header a long one.
    access: int
    rssi: int = 0  # The status byte (§4.2.5); see `encode_rssi`.
    counter: int | None = None  # None means mode 0, a number mode 9.

    @property
    def meter(self) -> Address:
        return self.target or self.sender

    @property
    def offers_window(self) -> bool:
        """Whether the sender listens after this frame."""
        return self.ell is not None and bool(self.ell.cc & codes.CC_BIDIRECTIONAL)


@dataclass(slots=True, unsafe_hash=True)
class Telegram:
    """A received telegram. Its header can be read without a key."""

    header: Header
    payload: bytes  # In mode 9, the ciphertext and the tag.
    envelope: Envelope | None = None

    def read(self, key: bytes | None = None, aad: str = DEFAULT_AAD) -> bytes:
        """Return the application data. Mode 0 ignores `key`: check `header.counter` for that."""
        if self.envelope is None:
            return self.payload
        if key is None:
            raise NoKeyError("no key: the telegram is encrypted")
        if (data := self.envelope.open(key, self.header.meter, aad)) is not None:
            return data
        if others := self.envelope.matching_readings(key, self.header.meter):
            raise WrongKeyError(f"the tag fails with aad={aad}, but matches with aad={others[0]}")
        raise WrongKeyError("wrong key, or altered bytes: the tag does not match")


def encode_rssi(level_dbm: int) -> int:
    """Return the status byte for a reception level: 2 dB steps up from -130 dBm (EN 13757-3)."""
    return min(max((level_dbm + 130) // 2, 1), 63)


def decode_rssi(status: int) -> int | None:
    """Return the level in dBm, or None if the sender has heard nothing yet."""
    return 2 * (status & 63) - 130 if status & 63 else None


def build_telegram(
    header: Header, data: bytes = b"", key: bytes | None = None, aad: str = DEFAULT_AAD
) -> bytes:
    """Return a telegram without CRCs. `key` is used if the header has a counter."""
    configuration = 0 if header.counter is None else mode9.CONFIGURATION
    start = Transport(header.ci, header.target, header.access, header.rssi, configuration).header
    if header.counter is None:
        payload = start + data
    elif key is None:
        raise ValueError("a header with a counter needs a key")
    else:
        payload = mode9.seal_envelope(start, data, key, header.meter, header.counter, aad)
    return bytes(WirelessFrame(header.c, header.sender, payload, header.ell))


def parse_telegram(telegram: bytes) -> Telegram:
    """Take what `strip_frame` returns: it has checked the L-field."""
    c, sender = read_link(cursor := Cursor(telegram, keeps_spans=False))
    ell = read_ell(cursor)[0] if cursor.next_byte == codes.CI_SHORT_ELL else None
    transport, envelope = _read_transport(cursor)
    header = Header(
        c=c,
        sender=sender,
        ell=ell,
        ci=transport.ci,
        target=transport.address,
        access=transport.access,
        rssi=transport.status,
        counter=envelope.counter if envelope else None,
    )
    return Telegram(header, cursor.rest, envelope)


def _read_transport(cursor: Cursor) -> tuple[Transport, Envelope | None]:
    ci_at, ci = cursor.at, cursor.next_byte
    if ci is not None and ci not in _CIS_FROM_METER + _CIS_TO_METER:
        raise MalformedError(f"CI-field {ci:02X}h is not used in ESMR 5")
    transport = read_header(cursor)
    if transport.configuration == 0:
        return transport, None
    if transport.configuration != mode9.CONFIGURATION:
        raise MalformedError(
            f"configuration word {transport.configuration:04X}h"
            f" (security mode {transport.mode}) is not used in ESMR 5"
        )
    envelope = mode9.read_envelope(cursor, ci_at)
    if envelope.len_u:
        raise MalformedError(f"LenU is {envelope.len_u}, where §5.2 asks for 0")
    envelope.check_length()
    return transport, envelope
