"""What an update means to one of several meters: a new version, and never new code.

The code is the board's. An image is sealed for one meter, and must not change the others.
"""

from micropython import const

from . import files
from .blocks import Blocks
from .slots import Slots

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator


class VersionSlots(Slots):
    """Its files are those that main.py reads, so a meter that is left alone keeps its version."""

    def __init__(self, home: str, board_version: str) -> None:
        self.home, self.mpy = home, None
        self.sequence, self.version = 0, board_version
        for name in ("slot", "slot.good"):
            if files.exists(home + name):
                with open(home + name) as file:
                    sequence, _, self.version = file.read().split()
                self.sequence = int(sequence)

    def has_room(self, size: int, replaced: Blocks) -> bool:
        """Four meters may each be getting one."""
        return super().has_room(2 * size, replaced)

    def tidy(self, keep: Blocks) -> "Iterator[None]":
        return keep.remove_others()

    def propose(self, version: str, *, has_files: bool) -> None:
        line = f"{self.sequence + 1} - {version}\n"
        files.replace(self.home + "slot.good", self.home + "slot.part", [line.encode()])
