"""The layers that each frame has for itself: link, extended link, and authentication."""

from dataclasses import dataclass

from gmeter_host import mbus
from gmeter_host.mbus import afl, wired

from . import names
from .cursor import Cursor
from .model import Decoded, count

_MESSAGES_TO_METER = ("CNF_IR", "REQ_UD1", "REQ_UD2", "SND_NKE", "SND_UD", "SND_UD2")


@dataclass(frozen=True, slots=True)
class Link:
    """Between whom a frame goes. All fragments of a message have the same."""

    to_meter: bool
    sender: mbus.Address | None = None
    receiver: mbus.Address | None = None  # Only if that is the meter.
    primary_address: int | None = None  # Only on a wire.

    @property
    def is_wired(self) -> bool:
        return self.primary_address is not None


def read_link(telegram: bytes, decoded: Decoded) -> None:
    """Show the first block alone."""
    _link(Cursor(telegram, decoded, "link"))


def read_wireless(telegram: bytes, decoded: Decoded) -> tuple[Link, bytes]:
    """Return the link and its payload. The L-field is not checked."""
    cursor = Cursor(telegram, decoded, "link")
    sender = _link(cursor)
    receiver = _extended_link(cursor) if cursor.rest and cursor.rest[0] in mbus.ELL_CIS else None
    link = Link(decoded.message in _MESSAGES_TO_METER, sender)
    if link.to_meter and receiver:
        decoded.meter, link = receiver, Link(True, sender, receiver)
    return link, cursor.rest


def read_wired(frame: mbus.WiredFrame, decoded: Decoded) -> Link:
    decoded.message, purpose = names.message(frame.c, is_wired=True)
    decoded.primary_address = frame.address
    if frame.payload:
        decoded.add("link", "L", bytes(frame)[1:2], f"length {2 + len(frame.payload)}")
    decoded.add("link", "C", bytes([frame.c]), f"{decoded.message}: {purpose}")
    decoded.add("link", "A", bytes([frame.address]), names.primary_address(frame.address))
    return Link(bool(frame.c & wired.FROM_MASTER), primary_address=frame.address)


def read_authentication(payload: bytes, decoded: Decoded) -> afl.Fragment:
    if not payload or payload[0] != afl.CI_AFL:
        return afl.parse_fragment(payload)
    cursor = Cursor(payload, decoded, "authentication")
    cursor.field(1, "CI", "authentication and fragmentation layer")
    fragment = afl.parse_fragment(payload)
    cursor.note("length", count(cursor.number()))
    place = f"fragment {fragment.number}, {'more follow' if fragment.has_more else 'the last'}"
    cursor.field(2, "FCL", "not fragmented" if fragment.is_whole else place)
    for name, data in fragment.fields.items():
        cursor.field(len(data), name, _afl_meaning(name, data))
    return fragment


def _afl_meaning(name: str, data: bytes) -> str:
    number = int.from_bytes(data, "little")
    kind = number & 0x0F
    mac = f"AES-CMAC of {count(afl.CMAC_LENS[kind])}" if kind in afl.CMAC_LENS else f"type {kind}"
    return {
        "MCL": f"authentication: {mac if kind else 'none'}",
        "KI": "key information",
        "MCR": f"message counter {number}",
        "MAC": "over the whole message; checked in security mode 7 only",
        "ML": f"the whole message has {count(number)}",
    }[name]


def _link(cursor: Cursor) -> mbus.Address:
    cursor.note("L", f"length {cursor.number()}")
    name, purpose = names.message(cursor.number())
    cursor.note("C", f"{name}: {purpose}")
    cursor.decoded.message = name
    cursor.decoded.meter = sender = cursor.address("sender")
    return sender


def _extended_link(cursor: Cursor) -> mbus.Address | None:
    cursor.layer = "extended link"
    ci = cursor.number()
    cursor.note("CI", "extended link layer")
    cursor.note("CC", names.communication_control(cursor.number()))
    cursor.note("access number", cursor.number())
    receiver = cursor.address("receiver") if ci & 2 else None
    if ci & 1:
        is_encrypted = cursor.number(4) >> 29
        cursor.note("session number", "encrypted" if is_encrypted else "not encrypted")
        if is_encrypted:
            raise mbus.UnsupportedError("the extended link layer is encrypted (AES-CTR)")
        crc = cursor.take(2)
        if mbus.crc(cursor.rest) not in (crc, crc[::-1]):
            raise mbus.CrcError("bad CRC over the extended link layer's payload")
        cursor.note("payload CRC", "good")
    return receiver
