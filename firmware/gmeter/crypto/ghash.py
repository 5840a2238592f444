"""GHASH (NIST SP 800-38D), four bits at a time.

A field element is four 32-bit words, most significant first. Viper's integers are machine words
whose right shift extends the sign, so every shift is masked: the code is then right on 32 bits, on
64 bits and on CPython's unbounded integers.
"""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from viper import ptr8, ptr32

_REDUCTION = const(64)  # Where in the table the 16 reduction words follow the 16 multiples


def make_table(hash_key: bytes) -> "array[int]":
    """Return `hash_key` times each nibble, and what each nibble that is shifted out reduces to."""
    table = array("I", bytes(4 * (_REDUCTION + 16)))
    multiple = int.from_bytes(hash_key, "big")
    for shift in range(4):
        for nibble in range(16):
            if nibble & 8 >> shift:  # GCM's bit order is reflected: the top bit is x^0.
                for word in range(4):
                    table[4 * nibble + word] ^= multiple >> 96 - 32 * word & 0xFFFFFFFF
                table[_REDUCTION + nibble] ^= 0xE1000000 >> shift
        multiple = multiple >> 1 ^ (0xE1 << 120 if multiple & 1 else 0)
    return table


@micropython.viper
def absorb(state: ptr8, table: ptr32, data: ptr8, length: int) -> object:
    """Hash `data`, padded with zeros to whole blocks, into the 16 bytes of `state`."""
    at = 0
    while at < length:
        index = 0
        while index < 16 and at < length:
            state[index] = state[index] ^ data[at]
            index += 1
            at += 1
        z0 = 0
        z1 = 0
        z2 = 0
        z3 = 0
        index = 31
        while index >= 0:
            row = state[index >> 1]
            row = (row & 0xF) << 2 if index & 1 else row >> 4 << 2
            reduction = table[_REDUCTION + (z3 & 0xF)]
            z3 = (z3 >> 4 & 0x0FFFFFFF | (z2 & 0xF) << 28) ^ table[row + 3]
            z2 = (z2 >> 4 & 0x0FFFFFFF | (z1 & 0xF) << 28) ^ table[row + 2]
            z1 = (z1 >> 4 & 0x0FFFFFFF | (z0 & 0xF) << 28) ^ table[row + 1]
            z0 = (z0 >> 4 & 0x0FFFFFFF) ^ reduction ^ table[row]
            index -= 1
        for index in range(4):
            shift = 24 - 8 * index
            state[index] = z0 >> shift & 0xFF
            state[index + 4] = z1 >> shift & 0xFF
            state[index + 8] = z2 >> shift & 0xFF
            state[index + 12] = z3 >> shift & 0xFF
