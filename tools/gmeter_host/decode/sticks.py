"""The frames in which USB sticks pass a telegram on. They have checked and removed its CRCs.

iM871A: A5h, flags and endpoint, 03h, the telegram, then as flagged a time stamp, RSSI and CRC.
Amber:  FFh, 03h, the telegram, an RSSI that its L-field counts if switched on, and the XOR of all.
"""

from functools import reduce
from operator import xor

from gmeter_host import mbus

from .model import Capture, Framing
from .structure import Fit, fit

_IMST_START, _RADIO_LINK, _RECEIVED = 0xA5, 0x02, 0x03
_HAS_CRC = 0x80
_TRAILER_LENS = {0x20: 4, 0x40: 1, _HAS_CRC: 2}
_AMBER_START = bytes([0xFF, _RECEIVED])


def header_len(data: bytes) -> int:
    """Return how many bytes precede the L-field, or 0 if this is no stick's frame."""
    if len(data) > 3 and (data[0], data[1] & 0x1F, data[2]) == (
        _IMST_START,
        _RADIO_LINK,
        _RECEIVED,
    ):
        return 3
    return 2 if len(data) > 2 and data.startswith(_AMBER_START) else 0


def length(data: bytes) -> int:
    if data.startswith(_AMBER_START):
        return 4 + data[2]
    return 4 + data[3] + sum(size for flag, size in _TRAILER_LENS.items() if data[1] & flag)


def is_checked(frame: bytes) -> bool:
    if frame.startswith(_AMBER_START):
        return reduce(xor, frame) == 0
    return bool(frame[1] & _HAS_CRC) and _crc_x25(frame[1:-2]) == frame[-2:]


def unwrap(data: bytes) -> Capture:
    is_amber, frame = data.startswith(_AMBER_START), data[: length(data)]
    name, start = "Amber" if is_amber else "iM871A", header_len(data)
    has_check = is_amber or data[1] & _HAS_CRC
    if len(data) < length(data):
        raise mbus.TruncatedError(f"{len(data)} of the {name} frame's {length(data)} bytes")
    if has_check and not is_checked(frame):
        raise mbus.CrcError(f"bad CRC: the {name} frame's own check fails")
    if not has_check and data != frame:
        raise mbus.MalformedError(f"the {name} frame has {len(data)} bytes, not {len(frame)}")
    telegram = frame[start : start + 1 + frame[start]]
    whole = Capture(telegram, Framing.REMOVED, name)
    if not is_amber or not telegram[0]:
        return whole
    # Nothing flags the RSSI. Where the lengths within do not tell, a key may.
    shortened = bytes([telegram[0] - 1]) + telegram[1:-1]
    if fit(shortened) < max(fit(telegram), Fit.OPEN):
        return whole
    return Capture(shortened, Framing.REMOVED, "Amber, last byte taken as RSSI", otherwise=whole)


def _crc_x25(data: bytes) -> bytes:
    register = 0xFFFF
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return (register ^ 0xFFFF).to_bytes(2, "little")
