"""The authentication and fragmentation layer, as N.2.3, N.3 and N.5 show it."""

import struct

from micropython import const

from ...crypto.cmac import cmac, is_same
from ...wmbus.frame import FrameError

CI_AFL = const(0x90)
_MAC_LEN = const(8)

# Fragmentation control: the low byte is the fragment's number, and these say what follows.
_MORE_FRAGMENTS = const(0x4000)
_HAS_MCL = const(0x2000)
_HAS_LENGTH = const(0x1000)
_HAS_COUNTER = const(0x0800)
_HAS_MAC = const(0x0400)
_AUTHENTICATED = const(_HAS_MCL | _HAS_COUNTER | _HAS_MAC)

# Message control
_WITH_LENGTH = const(0x40)
_WITH_COUNTER_AND_CMAC = const(0x25)


def _layer(control: int, fields: bytes) -> bytes:
    return struct.pack("<BBH", CI_AFL, 2 + len(fields), control) + fields


def whole(message: bytes, mac_key: bytes | None, counter: int) -> bytes:
    """Return a message for one frame. It has an AFL only if it is to have a MAC."""
    if mac_key is None:
        return message
    fields = struct.pack("<BI", _WITH_COUNTER_AND_CMAC, counter)
    return _layer(_AUTHENTICATED, fields + cmac(mac_key, fields + message)[:_MAC_LEN]) + message


def fragments(
    message: bytes, mac_key: bytes | None, counter: int, room: int, *, on_a_wire: bool = False
) -> list[bytes]:
    """Return pieces of `room` bytes with their AFLs. In the last, a MAC comes on top of that.

    On a wire, so do the first one's fields (N.4.3).
    """
    control = _HAS_MCL | _HAS_LENGTH
    if mac_key is None:
        fields, mac = struct.pack("<BH", _WITH_LENGTH, len(message)), b""
    else:
        control |= _HAS_COUNTER
        fields = struct.pack("<BIH", _WITH_LENGTH | _WITH_COUNTER_AND_CMAC, counter, len(message))
        mac = cmac(mac_key, fields + message)[:_MAC_LEN]
    pieces: list[bytes] = []
    while not pieces or len(message) > room - len(_layer(0, b"")):
        header = _layer(_MORE_FRAGMENTS | control | len(pieces) + 1, fields)
        share = room - len(header) + len(fields) * on_a_wire
        pieces.append(header + message[:share])
        message, control, fields = message[share:], 0, b""
    return pieces + [_layer((_HAS_MAC if mac else 0) | len(pieces) + 1, mac) + message]


class Envelope:
    """What follows the link layers of a received frame: an AFL, if any, and the message."""

    def __init__(self, payload: bytes) -> None:
        self.message = payload
        self.counter: int | None = None  # If there is a MAC
        if not payload or payload[0] != CI_AFL:
            return
        if len(payload) < 4 or not 2 <= payload[1] <= len(payload) - 2:
            raise FrameError("AFL cut short")
        control = payload[2] | payload[3] << 8
        if control & _MORE_FRAGMENTS or control & 0xFF > 1:
            raise FrameError("a command in fragments is not supported")
        self._fields, self.message = payload[4 : 2 + payload[1]], payload[2 + payload[1] :]
        is_whole = len(self._fields) == 5 + _MAC_LEN + (2 if control & _HAS_LENGTH else 0)
        if is_whole and control & _AUTHENTICATED == _AUTHENTICATED:
            self.counter = struct.unpack_from("<I", self._fields, 1)[0]

    def is_authentic(self, mac_key: bytes) -> bool:
        fields = self._fields
        covered = fields[:5] + fields[5 + _MAC_LEN :] + self.message
        return is_same(cmac(mac_key, covered)[:_MAC_LEN], fields[5 : 5 + _MAC_LEN])
