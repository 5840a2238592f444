"""The blocks of an image, as they arrive in any order.

They are kept in segment files of at most one flash page, because littlefs rewrites a file from the
point of change to its end. Each block is followed by a mark, so the bitmap needs no saving of its
own. A transfer has its own directory, so that an earlier one can be removed at leisure.
"""

import os

from micropython import const

from . import files

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

_PREFIX = "blocks-"
_SEGMENT_LEN = const(4_000)
_MARK = b"\xa5"


class Blocks:
    def __init__(self, home: str, transfer: int, size: int, block_size: int) -> None:
        """Find what there is of that transfer."""
        self._home = home
        self._directory = home + _PREFIX + str(transfer)
        self._block_size = block_size
        self._per_segment = _SEGMENT_LEN // (block_size + 1)
        self.size = size
        self.count = (size + block_size - 1) // block_size
        self.received = 0
        self.bitmap = bytearray((self.count + 7) // 8)  # Block 0 is the lowest bit.
        for name in os.listdir(self._directory) if size and files.exists(self._directory) else ():
            self._scan(int(name))

    def length_of(self, number: int) -> int:
        return min(self._block_size, self.size - number * self._block_size)

    def put(self, number: int, data: bytes) -> None:
        path, offset = self._place(number)
        files.make_directories(path)
        with open(path, "r+b" if files.exists(path) else "wb") as file:
            end = file.seek(0, 2)
            while end < offset:  # FAT would leave old data, and so perhaps marks, in the gap.
                end += file.write(bytes(min(offset - end, 256)))
            file.seek(offset)
            file.write(data + bytes(self._block_size - len(data)) + _MARK)
        self._note(number)

    def read(self, start: int, length: int) -> bytes:
        data = b""
        while len(data) < length:
            number, skip = divmod(start + len(data), self._block_size)
            path, offset = self._place(number)
            wanted = min(self._block_size - skip, length - len(data))
            with open(path, "rb") as file:
                file.seek(offset + skip)
                part = file.read(wanted)
            if len(part) != wanted:
                raise OSError("a block has gone from flash")
            data += part
        return data

    def remove_others(self) -> "Iterator[None]":
        for name in os.listdir(self._home[:-1] or "."):
            is_transfer = name.startswith(_PREFIX) and name[len(_PREFIX) :].isdigit()
            if is_transfer and self._home + name != self._directory:
                yield from files.remove_tree(self._home + name)

    def _place(self, number: int) -> tuple[str, int]:
        segment, index = divmod(number, self._per_segment)
        return f"{self._directory}/{segment}", index * (self._block_size + 1)

    def _note(self, number: int) -> None:
        if not self.bitmap[number >> 3] >> (number & 7) & 1:
            self.bitmap[number >> 3] |= 1 << (number & 7)
            self.received += 1

    def _scan(self, segment: int) -> None:
        first = segment * self._per_segment
        with open(f"{self._directory}/{segment}", "rb") as file:
            for number in range(first, min(first + self._per_segment, self.count)):
                if file.read(self._block_size + 1)[self._block_size :] == _MARK:
                    self._note(number)
