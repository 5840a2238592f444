"""Explain the transport header of a whole message, which needs no key."""

from dataclasses import dataclass, replace

from gmeter_host import mbus
from gmeter_host.mbus import mode9
from gmeter_host.mbus.afl import Fragment
from gmeter_host.mbus.cursor import Cursor
from gmeter_host.mbus.transport import read_header, read_transport

from . import esmr, names, signature
from .link import Link
from .model import Decoded
from .names import Content
from .spans import add_spans


@dataclass(frozen=True, slots=True)
class Body:
    """What follows the headers, and what they say about it."""

    data: bytes
    content: Content
    link: Link
    message: Fragment
    meter: mbus.Address | None = None  # None if the telegram does not name it.
    mode: int = 0
    envelope: mode9.Envelope | None = None
    is_esmr: bool = False


def explain_transport(message: Fragment, link: Link, decoded: Decoded) -> Body:
    cursor = Cursor(message.data)
    if (ci := cursor.next_byte) is None:
        return Body(b"", Content.OTHER, link, message)
    decoded.add("transport", "CI", bytes([ci]), names.ci_field(ci))
    if ci in names.MANUFACTURER_CIS:
        return Body(message.data[1:], Content.MANUFACTURER, link, message)
    header, content = read_header(cursor), names.CI_FIELDS[ci][1]
    mode, words = header.mode, names.security_mode(header.mode)
    if mode and content is Content.RECORDS and signature.is_plain(header, cursor.rest, link):
        mode, words = 0, "taken for a signature or a maker's own word, since plain records follow"
    elif mode:
        header = read_transport(cursor := Cursor(message.data))
    decoded.meter = header.address or decoded.meter
    meter = header.address or (link.receiver if header.to_meter else link.sender)
    is_esmr = mode == 9 or bool(
        meter and not link.is_wired and esmr.is_plain_telegram(meter, header, cursor.rest)
    )
    body = Body(cursor.rest, content, link, message, meter, mode, is_esmr=is_esmr)
    add_spans(
        cursor.spans[1:],
        decoded,
        status=_status(header, body),
        configuration=f"{header.configuration:04X}h: {words}",
        extension=f"key ID {header.key_id}",
    )
    if mode == 9:
        body = replace(body, meter=meter or link.sender, envelope=_mode_9(cursor, header, decoded))
    if is_esmr:
        _name_version(decoded)
    return body


def _name_version(decoded: Decoded) -> None:
    for at, field in enumerate(decoded.fields):
        if field.name == "version" and field.data[0] == mbus.ESMR5_VERSION:
            decoded.fields[at] = replace(field, meaning="ESMR 5")


def _status(header: mbus.Transport, body: Body) -> str:
    if body.link.is_wired:
        return "not used" if header.to_meter else names.meter_status(header.status, is_wired=True)
    is_rssi = header.to_meter or body.is_esmr  # §4.2.5
    return names.reception(header.status) if is_rssi else names.meter_status(header.status)


def _mode_9(cursor: Cursor, header: mbus.Transport, decoded: Decoded) -> mode9.Envelope:
    if header.configuration >> 4 != mode9.CONFIGURATION >> 4:  # Any key ID will do.
        raise mbus.UnsupportedError("security mode 9 with other options than ESMR 5's 2901h")
    cursor.spans.clear()
    try:
        envelope = mode9.read_envelope(cursor)
    finally:
        add_spans(cursor.spans, decoded)
    envelope.check_length()
    if envelope.len_u:
        raise mbus.UnsupportedError(
            "security mode 9 with an unencrypted part, which ESMR 5 never has"
        )
    return envelope
