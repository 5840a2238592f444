"""The CRC of EN 13757-4: polynomial 3D65h, start 0, inverted, high byte first."""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8, ptr16

_POLYNOMIAL = const(0x3D65)


def _table_entry(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ _POLYNOMIAL if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_TABLE = array("H", [_table_entry(byte) for byte in range(256)])


@micropython.viper
def copy_blocks(frame: ptr8, data: ptr8, length: int, first_len: int, block_len: int) -> object:
    """Copy `data` to `frame`, with a CRC after `first_len` bytes and then after each block."""
    table = ptr16(_TABLE)
    source = 0
    target = 0
    end = first_len
    while source < length:
        if end > length:
            end = length
        crc = 0
        while source < end:
            byte = data[source]
            frame[target] = byte
            crc = (crc << 8 & 0xFFFF) ^ table[crc >> 8 ^ byte]
            source += 1
            target += 1
        crc ^= 0xFFFF
        frame[target] = crc >> 8
        frame[target + 1] = crc & 0xFF
        target += 2
        end += block_len
