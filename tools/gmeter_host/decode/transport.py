"""The transport header of a whole message, which needs no key."""

from dataclasses import dataclass, replace

from gmeter_host import mbus
from gmeter_host.mbus.afl import Fragment
from gmeter_host.mbus.security import TAG_LEN
from gmeter_host.mbus.transport import LAYOUTS, parse_transport

from . import names
from .cursor import Cursor
from .link import Link
from .model import Decoded, count
from .names import Content

_MODE_9 = 0x2900  # Table 19, with any key ID.
_ESMR_DEVICE_TYPES = bytes.fromhex("02 03 04 06 07 0A 0B 0C 0D 15 16")  # Meters of its media.


@dataclass(frozen=True, slots=True)
class Body:
    """What follows the headers, and what they say about it."""

    data: bytes  # In mode 9, the ciphertext and the tag.
    content: Content
    link: Link
    message: Fragment
    meter: mbus.Address | None = None  # None if the telegram does not name it.
    mode: int = 0
    transport_header: bytes = b""  # In mode 9, from CI to LenU.
    counter: int = 0  # In mode 9.

    @property
    def is_esmr(self) -> bool:
        if self.mode or self.link.is_wired or self.meter is None:
            return self.mode == 9
        has_version = self.meter.version >> 4 == mbus.ESMR5_VERSION >> 4
        return has_version and self.meter.device_type in _ESMR_DEVICE_TYPES


def read_transport(message: Fragment, link: Link, decoded: Decoded) -> Body:
    """Add the header's fields to `decoded`."""
    if not message.data:
        return Body(b"", Content.OTHER, link, message)
    cursor = Cursor(message.data, decoded, "transport")
    ci = cursor.number()
    if ci in names.MANUFACTURER_CIS:
        cursor.note("CI", "manufacturer-specific")
        return Body(cursor.rest, Content.MANUFACTURER, link, message)
    if ci not in names.CI_FIELDS:
        cursor.note("CI", "unknown")
        raise mbus.UnsupportedError(f"CI-field {ci:02X}h is unknown")
    (name, content), (kind, to_meter) = names.CI_FIELDS[ci], LAYOUTS[ci]
    cursor.note("CI", f"{name}, {'to' if to_meter else 'from'} the meter, {kind} header")

    header, data = parse_transport(message.data)
    meter = link.receiver if to_meter else link.sender
    if header.address:
        decoded.meter = meter = cursor.address("meter", id_first=True)
    body = Body(data, content, link, message, meter, header.mode)
    if kind != "no":
        cursor.field(1, "access number", header.access)
        cursor.field(1, "status", _status(header, body))
        _configuration(cursor, header)
    return _mode_9(cursor, header, body) if header.mode == 9 else body


def _status(header: mbus.Transport, body: Body) -> str:
    if body.link.is_wired:
        return "not used" if header.to_meter else names.meter_status(header.status, is_wired=True)
    is_rssi = header.to_meter or body.is_esmr  # §4.2.5
    return names.reception(header.status) if is_rssi else names.meter_status(header.status)


def _configuration(cursor: Cursor, header: mbus.Transport) -> None:
    word = header.configuration
    cursor.field(2, "configuration", f"{word:04X}h: {names.security_mode(header.mode)}")
    if header.extension:
        cursor.field(len(header.extension), "extension", f"key ID {header.extension[0] & 0x0F}")
    if header.counter is not None:
        cursor.field(4, "counter", header.counter)


def _mode_9(cursor: Cursor, header: mbus.Transport, body: Body) -> Body:
    """Table 20."""
    if header.configuration & 0xFFF0 != _MODE_9:
        raise mbus.UnsupportedError("security mode 9 with other options than ESMR 5's 2901h")
    cursor.layer = "security"
    len_e = cursor.number()
    cursor.note("LenE", f"{count(len_e)} encrypted")
    len_u = cursor.number()
    cursor.note("LenU", f"{count(len_u)} not encrypted")
    covered = cursor.telegram[: cursor.at]
    counter = int.from_bytes(cursor.take(4), "big")
    cursor.note("counter", counter)
    expected, found = len_e + len_u + TAG_LEN, len(cursor.rest)
    if found != expected:
        error = mbus.TruncatedError if found < expected else mbus.MalformedError
        raise error(f"{count(found)} of data and tag, where LenE and LenU mean {expected}")
    if len_u:
        raise mbus.UnsupportedError(
            "security mode 9 with an unencrypted part, which ESMR 5 never has"
        )
    meter = body.meter or body.link.sender
    return replace(body, data=cursor.rest, meter=meter, transport_header=covered, counter=counter)
