"""The layers that need no key: link, extended link, authentication and transport."""

from dataclasses import dataclass

from gmeter_host import mbus
from gmeter_host.mbus.security import TAG_LEN

from . import names
from .model import Decoded, UnsupportedError, count
from .names import Content

_ELL_CIS = range(0x8C, 0x90)  # Bit 1 adds the receiver's address, bit 0 a session number.
_AFL_CI = 0x90
_MANUFACTURER_CIS = range(0xA0, 0xB8)
_MODE_9 = 0x2900  # Table 19, with any key ID.


@dataclass(frozen=True, slots=True)
class Body:
    """What follows the headers, and what they say about it."""

    data: bytes  # In mode 9, the ciphertext and the tag.
    content: Content
    meter: mbus.Address
    configuration: int = 0
    transport_header: bytes = b""  # From CI to the configuration word, or in mode 9 to LenU.
    counter: int = 0

    @property
    def mode(self) -> int:
        return self.configuration >> 8 & 0x1F

    @property
    def is_esmr(self) -> bool:
        return self.mode == 9 or self.meter.version >> 4 == mbus.ESMR5_VERSION >> 4


class _Cursor:
    """Takes bytes from a telegram, and notes what the last ones taken mean."""

    def __init__(self, telegram: bytes, decoded: Decoded) -> None:
        self.telegram = telegram
        self.decoded = decoded
        self.layer = "link"
        self.at = 0
        self._start = 0

    @property
    def rest(self) -> bytes:
        return self.telegram[self.at :]

    def take(self, size: int) -> bytes:
        if size > len(self.rest):
            raise mbus.TruncatedError(f"the telegram ends inside its {self.layer} layer")
        self._start, self.at = self.at, self.at + size
        return self.telegram[self._start : self.at]

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size), "little")

    def note(self, name: str, meaning: object) -> None:
        self.decoded.add(self.layer, name, self.telegram[self._start : self.at], str(meaning))


def read_link(telegram: bytes, decoded: Decoded) -> None:
    _link(_Cursor(telegram, decoded))


def read_headers(telegram: bytes, decoded: Decoded) -> Body:
    """Add the headers' fields to `decoded`, as far as they go. The L-field is not checked."""
    cursor = _Cursor(telegram, decoded)
    sender = _link(cursor)
    if cursor.rest and cursor.rest[0] in _ELL_CIS:
        _extended_link(cursor)
    if cursor.rest and cursor.rest[0] == _AFL_CI:
        _authentication(cursor)
    return _transport(cursor, sender) if cursor.rest else Body(b"", Content.OTHER, sender)


def _link(cursor: _Cursor) -> mbus.Address:
    cursor.note("L", f"length {cursor.number()}")
    name, purpose = names.message(cursor.number())
    cursor.note("C", f"{name}: {purpose}")
    cursor.decoded.message = name
    cursor.decoded.meter = sender = _address(cursor, "sender")
    return sender


def _address(cursor: _Cursor, role: str, id_first: bool = False) -> mbus.Address:
    data = cursor.take(8)
    address = mbus.Address.from_short_id(data) if id_first else mbus.Address.from_link(data)
    cursor.at -= len(data)
    pieces = [(2, "manufacturer", address.manufacturer), (4, "ID", f"{address.id}, the {role}")]
    for size, name, meaning in [
        *(reversed(pieces) if id_first else pieces),
        (1, "version", "ESMR 5" if address.version == mbus.ESMR5_VERSION else address.version),
        (1, "device type", names.DEVICE_TYPES.get(address.device_type, "unknown")),
    ]:
        cursor.take(size)
        cursor.note(name, meaning)
    return address


def _extended_link(cursor: _Cursor) -> None:
    cursor.layer = "extended link"
    ci = cursor.number()
    cursor.note("CI", "extended link layer")
    cursor.note("CC", names.communication_control(cursor.number()))
    cursor.note("access number", cursor.number())
    if ci & 2:
        _address(cursor, "receiver")
    if ci & 1:
        is_encrypted = cursor.number(4) >> 29
        cursor.note("session number", "encrypted" if is_encrypted else "not encrypted")
        if is_encrypted:
            raise UnsupportedError("the extended link layer is encrypted (AES-CTR)")
        crc = cursor.take(2)
        if mbus.crc(cursor.rest) not in (crc, crc[::-1]):
            raise mbus.CrcError("bad CRC over the extended link layer's payload")
        cursor.note("payload CRC", "good")


def _authentication(cursor: _Cursor) -> None:
    cursor.layer = "authentication"
    cursor.take(1)
    cursor.note("CI", "authentication and fragmentation layer")
    size = cursor.number()
    cursor.note("length", count(size))
    fragmentation = int.from_bytes(cursor.take(size)[:2], "little")
    cursor.note("contents", "not checked")
    has_more, fragment_id = fragmentation & 0x4000, fragmentation & 0xFF
    if has_more or fragment_id > 1:
        raise UnsupportedError("one fragment of a longer message")


def _transport(cursor: _Cursor, meter: mbus.Address) -> Body:
    cursor.layer, start = "transport", cursor.at
    code = cursor.number()
    ci = names.CI_FIELDS.get(code)
    if ci is None:
        kind = "the manufacturer's own" if code in _MANUFACTURER_CIS else "unknown"
        cursor.note("CI", kind)
        raise UnsupportedError(f"CI-field {code:02X}h is {kind}")
    cursor.note("CI", f"{ci.name}, {'to' if ci.to_meter else 'from'} the meter, {ci.header} header")
    if ci.header == "no":
        return Body(cursor.rest, ci.content, meter)
    if ci.header == "long":
        cursor.decoded.meter = meter = _address(cursor, "meter", id_first=True)
    cursor.note("access number", cursor.number())

    status = cursor.number()
    configuration = int.from_bytes(cursor.rest[:2], "little")
    body = Body(cursor.rest[2:], ci.content, meter, configuration)
    is_rssi = ci.to_meter or body.is_esmr  # §4.2.5
    cursor.note("status", names.reception(status) if is_rssi else names.meter_status(status))
    cursor.take(2)
    cursor.note("configuration", f"{configuration:04X}h: {names.security_mode(body.mode)}")
    return _mode_9(cursor, body, start) if body.mode == 9 else body


def _mode_9(cursor: _Cursor, body: Body, start: int) -> Body:
    """Table 20."""
    if body.configuration & 0xFFF0 != _MODE_9:
        raise UnsupportedError("security mode 9 with other options than ESMR 5's 2901h")
    cursor.layer = "security"
    len_e = cursor.number()
    cursor.note("LenE", f"{count(len_e)} encrypted")
    len_u = cursor.number()
    cursor.note("LenU", f"{count(len_u)} not encrypted")
    header = cursor.telegram[start : cursor.at]
    counter = int.from_bytes(cursor.take(4), "big")
    cursor.note("counter", counter)
    expected, found = len_e + len_u + TAG_LEN, len(cursor.rest)
    if found != expected:
        error = mbus.TruncatedError if found < expected else mbus.MalformedError
        raise error(f"{count(found)} of data and tag, where LenE and LenU mean {expected}")
    if len_u:
        raise UnsupportedError("security mode 9 with an unencrypted part, which ESMR 5 never has")
    return Body(cursor.rest, body.content, body.meter, body.configuration, header, counter)
