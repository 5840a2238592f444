"""Readings as a meter keeps them on its flash. The firmware's storage/table.py has the format."""

import hashlib
import math
import re
import struct
from itertools import pairwise

_BLOCK_LEN = 128


def pack(readings: list[tuple[int, int]]) -> bytes:
    """Take seconds since 2000 and millionths, of two rows or more."""
    corners = readings[:1]  # A row on the line between its neighbours adds nothing.
    for (time, value), (next_time, next_value) in pairwise(readings[1:]):
        last_time, last_value = corners[-1]
        if (value - last_value) * (next_time - time) != (next_value - value) * (time - last_time):
            corners.append((time, value))
    corners.append(readings[-1])
    (start_s, first), (end_s, last) = corners[0], corners[-1]
    tick_s = math.gcd(*(time - start_s for time, _ in corners))
    unit = math.gcd(*(value - first for _, value in corners)) or 1
    blocks: list[bytes] = []
    for (time, value), (next_time, next_value) in pairwise(corners):
        step = _number((next_time - time) // tick_s) + _number((next_value - value) // unit)
        if not blocks or len(blocks[-1]) + len(step) > _BLOCK_LEN:
            blocks.append(struct.pack("<IQ", time - start_s, value - first))
        blocks[-1] += step
    head = struct.pack("<qIIQQQ", start_s, end_s - start_s, tick_s, first, last - first, unit)
    return b"".join(block.ljust(_BLOCK_LEN, b"\0") for block in [head, *blocks])


def name_of(table: bytes) -> str:
    """The name follows from the content, so a new table never takes the place of one in use."""
    return "CSV-" + hashlib.sha256(table).hexdigest()[:12]


def is_table(name: str) -> bool:
    """One that was left half copied counts too."""
    return bool(re.fullmatch(r"CSV-[0-9a-f]{12}(\.part)?", name))


def _number(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _number(value >> 7)
