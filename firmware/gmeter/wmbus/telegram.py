"""The headers of a telegram: link layer, extended link layer (ELL) and transport layer.

An *address* is the eight bytes of the link layer: manufacturer, ID, version, device type. A *short
ID* is the same with the ID first, as in a long header.
"""

from micropython import const

from .frame import FrameError

# C-fields
ACK = const(0x00)
CNF_IR = const(0x06)
RSP_UD = const(0x08)
SND_NKE = const(0x40)
SND_UD2 = const(0x43)
SND_NR = const(0x44)
SND_IR = const(0x46)
SND_UD = const(0x53)
REQ_UD1 = const(0x5A)
REQ_UD2 = const(0x5B)
FCB = const(0x20)

# CI-fields
CI_COMMAND = const(0x5B)
CI_TIME_SET = const(0x6C)
CI_RESPONSE = const(0x7A)
CI_LONG_EMPTY = const(0x80)
CI_SHORT_EMPTY = const(0x8A)
_CI_ELL = const(0x8C)

_LINK_LEN = const(10)
_ELL_LEN = const(3)
_LONG_HEADER_LEN = const(13)  # CI, short ID, access number, status, configuration word


def to_short_id(address: bytes) -> bytes:
    return address[2:6] + address[:2] + address[6:]


def id_digits(bcd: bytes) -> str:
    """Return the identification number that `bcd` starts with."""
    return bytes(reversed(bcd[:4])).hex()


def rssi_byte(level_dbm: int) -> int:
    """Code a reception level as in EN 13757-3 table 9. 0 is left to mean "nothing heard"."""
    return min(max((level_dbm + 130) // 2, 1), 63)


def build(c_field: int, address: bytes, cc_field: int | None, transport: bytes) -> bytes:
    """Put the link layer before `transport`, which starts at its CI-field and has a short header.

    There is an ELL if there is a `cc_field`. It carries the transport layer's access number.
    """
    ell = b"" if cc_field is None else bytes((_CI_ELL, cc_field, transport[1]))
    l_field = _LINK_LEN - 1 + len(ell) + len(transport)
    return bytes((l_field, c_field)) + address + ell + transport


class Link:
    """The link layer of a received telegram, and its ELL if it has one."""

    def __init__(self, telegram: bytes) -> None:
        self.c_field = telegram[1]
        self.sender = telegram[2:_LINK_LEN]
        has_ell = len(telegram) >= _LINK_LEN + _ELL_LEN and telegram[_LINK_LEN] == _CI_ELL
        self.cc_field = telegram[_LINK_LEN + 1] if has_ell else None
        self.transport = telegram[_LINK_LEN + _ELL_LEN if has_ell else _LINK_LEN :]
        if not self.transport:
            raise FrameError("no CI-field")
        self.ci_field = self.transport[0]


class LongHeader:
    """A transport layer with a long header, as everything that is sent to a meter has."""

    def __init__(self, transport: bytes) -> None:
        if len(transport) < _LONG_HEADER_LEN:
            raise FrameError("long header cut short")
        self.short_id = transport[1:9]
        self.access = transport[9]
        self.head = transport[:11]  # From the CI-field to the status byte
        self.configuration = transport[11] | transport[12] << 8
        self.body = transport[_LONG_HEADER_LEN:]
