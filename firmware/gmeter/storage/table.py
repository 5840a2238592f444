"""A table of readings, which the host has made of a CSV file. Only two rows are ever in RAM.

The file has blocks of 128 bytes. The first is the head. Each other one has a row in full, and then
the steps to the next rows, in ticks and in units: seven bits a byte, the lowest first, with the top
bit set if more follow. Times and readings count from those of the first row.
"""

import struct

from micropython import const

_BLOCK_LEN = const(128)
_ROW_LEN = const(12)


class Table:
    def __init__(self, name: str) -> None:
        self._name = name
        try:
            with open(name, "rb") as file:
                head = struct.unpack("<qIIQQQ", file.read(40))
                self._blocks = file.seek(0, 2) // _BLOCK_LEN
        except (OSError, ValueError):
            raise OSError(f"the readings in {name} are gone: flash the meter again")
        self.start_s: int = head[0]
        self.span_s: int = head[1]
        self._tick_s: int = head[2]
        self.first: int = head[3]
        self.rise: int = head[4]  # From the first reading to the last
        self._unit: int = head[5]
        self._rows = 0, 0, 0, 0

    def around(self, at_s: int) -> tuple[int, int, int, int]:
        """Return time and reading of the rows on either side, for a time below `span_s`."""
        if not self._rows[0] <= at_s < self._rows[2]:
            self._rows = self._find(self._block(at_s), at_s)
        return self._rows

    def _block(self, at_s: int) -> bytes:
        low, high = 1, self._blocks
        with open(self._name, "rb") as file:
            while high - low > 1:
                middle = (low + high) // 2
                file.seek(middle * _BLOCK_LEN)
                if int.from_bytes(file.read(4), "little") <= at_s:
                    low = middle
                else:
                    high = middle
            file.seek(low * _BLOCK_LEN)
            return file.read(_BLOCK_LEN)

    def _find(self, block: bytes, at_s: int) -> tuple[int, int, int, int]:
        time_s, reading = struct.unpack_from("<IQ", block)
        step_s = number = shift = 0
        for byte in block[_ROW_LEN:]:
            number |= (byte & 0x7F) << shift
            shift += 7
            if byte & 0x80:
                continue
            if not step_s:
                step_s = number * self._tick_s
            elif at_s < time_s + step_s:
                return time_s, reading, time_s + step_s, reading + number * self._unit
            else:
                time_s, reading, step_s = time_s + step_s, reading + number * self._unit, 0
            number = shift = 0
        raise OSError(f"the readings in {self._name} are damaged: flash the meter again")
