"""Line codes: between frames and the chips on the air, packed with the first chip in the top bit.

Radios send whole bytes, so a burst's postamble is as long as it takes to fill the last one.
"""

import micropython
from micropython import const

from .frame import format_a_len

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8

_T_HEADER = b"\x55\x55\x55\x55\x54\x3d"  # 19 x 01, 0000111101
_C_HEADER = b"\x55\x55\x55\x55\x0f\x55\x0f"  # 16 x 01, 0000111101, all but two chips of 543Dh
_C_HEADER_REST = const(0b01)
_THREE_OF_SIX = b"\x16\x0d\x0e\x0b\x1c\x19\x1a\x13\x2c\x25\x26\x23\x34\x31\x32\x29"
_NOT_MANCHESTER = const(0x10)


def _manchester_table() -> bytes:
    """Map eight chips to their nibble: 01 is a one and 10 a zero."""
    table = bytearray([_NOT_MANCHESTER] * 256)
    for nibble in range(16):
        table[sum((1 if nibble >> bit & 1 else 2) << 2 * bit for bit in range(4))] = nibble
    return bytes(table)


_MANCHESTER = _manchester_table()


@micropython.viper
def _three_of_six(burst: ptr8, at: int, frame: ptr8, length: int) -> object:
    code = ptr8(_THREE_OF_SIX)
    chips = 0
    pending = 0  # How many of `chips` are still to be stored: 0 or 4 between bytes.
    for index in range(length):
        byte = frame[index]
        chips = (chips & 0xF) << 12 | code[byte >> 4] << 6 | code[byte & 0xF]
        pending += 12
        while pending >= 8:
            pending -= 8
            burst[at] = chips >> pending & 0xFF
            at += 1
    postamble = 0xAA >> (chips & 1)  # It alternates on from the last chip.
    burst[at] = (chips << 8 | postamble) >> pending & 0xFF


@micropython.viper
def _shifted(burst: ptr8, at: int, frame: ptr8, length: int) -> object:
    chips = _C_HEADER_REST
    for index in range(length):
        chips = (chips & 3) << 8 | frame[index]
        burst[at + index] = chips >> 2
    burst[at + length] = ((chips & 3) << 8 | 0xAA >> (chips & 1)) >> 2


def encode_t(frame: bytes) -> bytearray:
    """Return the mode T burst for a format A frame."""
    burst = bytearray(len(_T_HEADER) + len(frame) * 3 // 2 + 1)
    burst[: len(_T_HEADER)] = _T_HEADER
    _three_of_six(burst, len(_T_HEADER), frame, len(frame))
    return burst


def encode_c(frame: bytes) -> bytearray:
    """Return the mode C burst for a format B frame."""
    burst = bytearray(len(_C_HEADER) + len(frame) + 1)
    burst[: len(_C_HEADER)] = _C_HEADER
    _shifted(burst, len(_C_HEADER), frame, len(frame))
    return burst


@micropython.viper
def _from_manchester(frame: ptr8, chips: ptr8, length: int) -> int:
    table = ptr8(_MANCHESTER)
    for index in range(length):
        high = table[chips[2 * index]]
        low = table[chips[2 * index + 1]]
        if (high | low) & _NOT_MANCHESTER:
            return index
        frame[index] = high << 4 | low
    return length


def decode_manchester(chips: bytearray, length: int) -> bytes:
    """Return the bytes in the first `length` bytes of `chips`, up to the first code violation."""
    frame = bytearray(length // 2)
    return bytes(frame[: _from_manchester(frame, chips, len(frame))])


def manchester_wanted(chips: bytearray, length: int) -> int:
    """Return how many bytes of chips a receiver needs in all, having the first `length` of them.

    That is no more than `length` once the frame has given way to noise. Allocates nothing.
    """
    high = _MANCHESTER[chips[0]]
    low = _MANCHESTER[chips[1]]
    if (high | low) & _NOT_MANCHESTER:
        return 2
    wanted = 2 * format_a_len(high << 4 | low)
    return min(wanted, length) if _MANCHESTER[chips[length - 1]] & _NOT_MANCHESTER else wanted
