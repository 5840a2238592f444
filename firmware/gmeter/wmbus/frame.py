"""Frame formats A and B (EN 13757-4).

A *telegram* starts at the L-field, which counts the bytes after it, and has no CRCs. A *frame* is
what goes on the air.
"""

import micropython
from micropython import const

from .crc import copy_blocks

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8

_A_FIRST_LEN = const(10)  # L, C, M, A
_A_BLOCK_LEN = const(16)
_B_BLOCK_LEN = const(126)
_CRC_LEN = const(2)


class FrameError(Exception):
    """What was received is not a frame that the meter can act on. The message says why."""


def format_a_len(l_field: int) -> int:
    blocks = 1 + (l_field + _A_BLOCK_LEN - _A_FIRST_LEN) // _A_BLOCK_LEN
    return 1 + l_field + _CRC_LEN * blocks


def to_format_a(telegram: bytes) -> bytes:
    frame = bytearray(format_a_len(len(telegram) - 1))
    copy_blocks(frame, telegram, len(telegram), _A_FIRST_LEN, _A_BLOCK_LEN)
    return bytes(frame)


def to_format_b(telegram: bytes) -> bytes:
    crc_len = _CRC_LEN if len(telegram) <= _B_BLOCK_LEN else 2 * _CRC_LEN
    counted = bytearray(telegram)
    counted[0] += crc_len  # Unlike format A's, this L-field counts the CRCs.
    frame = bytearray(len(telegram) + crc_len)
    copy_blocks(frame, counted, len(telegram), _B_BLOCK_LEN, _B_BLOCK_LEN)
    return bytes(frame)


@micropython.viper
def _skip_crcs(telegram: ptr8, frame: ptr8, length: int) -> object:
    source = 0
    target = 0
    end = _A_FIRST_LEN
    while target < length:
        if target == end:
            source += _CRC_LEN
            end += _A_BLOCK_LEN
        telegram[target] = frame[source]
        source += 1
        target += 1


def from_format_a(frame: bytes) -> bytes:
    """Return the telegram in `frame`. Bytes after its last CRC are ignored."""
    if not frame:
        raise FrameError("truncated: no L-field")
    if frame[0] < _A_FIRST_LEN - 1:
        raise FrameError(f"L-field {frame[0]} is too small for a link header")
    length = format_a_len(frame[0])
    if len(frame) < length:
        raise FrameError(f"truncated: {len(frame)} of {length} bytes")
    buffer = bytearray(1 + frame[0])
    _skip_crcs(buffer, frame, len(buffer))
    telegram = bytes(buffer)
    expected = to_format_a(telegram)
    if expected != frame[:length]:
        wrong = [at for at in range(length) if expected[at] != frame[at]]
        raise FrameError(f"bad CRC at byte {wrong[0]}")
    return telegram
