"""Explain the layers that each frame has for itself: link, extended link, and authentication."""

from collections.abc import Sequence
from dataclasses import dataclass

from gmeter_host import mbus
from gmeter_host.mbus import afl, wired, wireless
from gmeter_host.mbus.cursor import Cursor, Span
from gmeter_host.mbus.frames import CRC_LEN, LINK_LEN

from . import names, vendors
from .model import Decoded
from .spans import add_spans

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


class Slaves:
    """Which slave has which primary address, as far as the frames on a wire have shown."""

    def __init__(self) -> None:
        self._addresses: dict[int | None, mbus.Address | None] = {}
        self._last_called: int | None = None

    def find(self, link: Link) -> mbus.Address | None:
        """Call this for each frame, in order."""
        if link.is_wired and link.to_meter:
            self._last_called = link.primary_address
        return self._addresses.get(link.primary_address)

    def note_header(self, link: Link, meter: mbus.Address) -> None:
        if link.is_wired and not link.to_meter:
            self._addresses[link.primary_address] = meter
            if self._last_called in wired.ALIASES:  # It answers under its own primary address.
                self._addresses[self._last_called] = meter

    def note_selection(self, meter: mbus.Address | None) -> None:
        self._addresses[wired.SELECTED] = meter

    def note_move(self, link: Link, primary_address: int) -> None:
        """The old address is kept, since the slave may refuse."""
        self._addresses[primary_address] = self._addresses.get(link.primary_address)


def explain_first_block(frame: bytes, decoded: Decoded) -> None:
    wireless.read_link(cursor := Cursor(frame))
    _add_link(cursor.spans, frame[LINK_LEN + CRC_LEN :], decoded)


def explain_wireless(
    telegram: bytes, decoded: Decoded, keys: Sequence[bytes]
) -> tuple[Link, bytes]:
    """Return the link and its payload. `keys` are for an encrypted extended link layer."""
    cursor = Cursor(telegram)
    try:
        frame = wireless.read_wireless(cursor, keys)
    finally:
        _add_link(cursor.spans, telegram[LINK_LEN:], decoded)
    decoded.verified |= cursor.spans[-1].name == "payload CRC"
    to_meter = decoded.message in _MESSAGES_TO_METER
    link = Link(to_meter, decoded.meter, frame.receiver if to_meter else None)
    decoded.meter = link.receiver or link.sender
    return link, frame.payload


def explain_wired(frame: mbus.WiredFrame, decoded: Decoded) -> Link:
    decoded.message, purpose = names.message(frame.c, is_wired=True)
    decoded.primary_address = frame.address
    if frame.payload:
        decoded.add("link", "L", bytes(frame)[1:2], f"length {2 + len(frame.payload)}")
    decoded.add("link", "C", bytes([frame.c]), f"{decoded.message}: {purpose}")
    decoded.add("link", "A", bytes([frame.address]), names.primary_address(frame.address))
    return Link(bool(frame.c & wired.FROM_MASTER), primary_address=frame.address)


def explain_authentication(payload: bytes, decoded: Decoded) -> afl.Fragment:
    cursor = Cursor(payload)
    try:
        fragment = afl.read_fragment(cursor)
    finally:  # The other fields are shown only if they fit the length.
        add_spans(cursor.spans[:1], decoded, CI="authentication and fragmentation layer")
    place = f"fragment {fragment.number}, {'more follow' if fragment.has_more else 'the last'}"
    add_spans(cursor.spans[1:], decoded, FCL="not fragmented" if fragment.is_whole else place)
    return fragment


def _add_link(spans: list[Span], payload: bytes, decoded: Decoded) -> None:
    c = 0
    for span in spans:
        match span.name, span.value:
            case "C", int(c):
                decoded.message, _ = names.message(c)
            case "sender", mbus.Address() as sender:
                if vendors.has_diehl_order(c, sender.manufacturer, payload):
                    sender = vendors.diehl_address(span.data)
                    span = span._replace(name=vendors.DIEHL_SENDER, value=sender)
                decoded.meter = sender
        add_spans([span], decoded, CI="extended link layer")
