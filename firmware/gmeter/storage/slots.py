"""The two firmware slots, and what else an update needs of flash. main.py has the switch."""

import sys

from micropython import const

from . import files
from .blocks import Blocks

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

_DIRECTORIES = ("slot-a", "slot-b")
_SPARE_BYTES = const(16_384)  # For the state, and what the file system rounds up
_COPY_LEN = const(512)
_PIECE_LEN = const(128)  # By now a small heap may have no more in a row.


class Slots:
    home = ""  # What the paths of the meter's own files start with

    def __init__(self, sequence: int, directory: str) -> None:
        """These are of the slot that is running."""
        self.sequence = sequence
        self._running = directory
        self._spare = _DIRECTORIES[directory == _DIRECTORIES[0]]
        # The .mpy version and architecture that this interpreter loads, if any. None takes no code.
        self.mpy: int | None = getattr(sys.implementation, "_mpy", 0)

    def blocks(self, transfer: int, size: int, block_size: int) -> Blocks:
        return Blocks(self.home, transfer, size, block_size)

    def has_room(self, size: int, replaced: Blocks) -> bool:
        """An image is there twice in the end: as blocks, and unpacked."""
        reclaimed = replaced.size * replaced.received // max(replaced.count, 1)
        return 2 * size + _SPARE_BYTES <= files.free_bytes() + reclaimed

    def tidy(self, keep: Blocks) -> "Iterator[None]":
        yield from keep.remove_others()
        for directory in _DIRECTORIES:
            if directory != self._running:
                yield from files.remove_tree(directory)

    def unpack(self, blocks: Blocks, name: str, start: int, size: int) -> "Iterator[None]":
        """Copy one file, whose name has been checked, to the spare slot."""
        path = f"{self._spare}/{name}"
        files.make_directories(path)
        for offset in range(0, max(size, 1), _COPY_LEN):
            with open(path, "ab" if offset else "wb") as file:
                for at in range(offset, min(offset + _COPY_LEN, size), _PIECE_LEN):
                    file.write(blocks.read(start + at, min(_PIECE_LEN, size - at)))
            yield

    def propose(self, version: str, *, has_files: bool) -> None:
        """Have the next boot try the spare slot, or else this one under a new version."""
        directory = self._spare if has_files else self._running
        line = f"{self.sequence + 1} {directory} {version}\n"
        files.replace("slot.new", "slot.part", [line.encode()])
