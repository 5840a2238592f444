"""Runs on a board: mounts many .mpy files that are packed into one, so that they can be imported.

A pack is the length of its index in four digits, the index, and the files. The index has a line
for each file: a line feed, its name, its offset from the end of the index, and its size.
"""

import io

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_DIRECTORY, _FILE = 0x4000, 0x8000
_ENOENT = 2


class Pack:
    def __init__(self, read: "Callable[[int, int], bytes]") -> None:
        self._read = read

    def mount(self, readonly: bool, mkfs: bool) -> None:
        self._index_len = int(self._read(0, 4))

    def umount(self) -> None:
        del self._read

    def stat(self, path: str) -> tuple[int, ...]:
        index = self._read(4, self._index_len)
        for ending, mode in ((" ", _FILE), ("/", _DIRECTORY)):
            if f"\n{path}{ending}".encode() in index:
                return (mode,) + (0,) * 9
        raise OSError(_ENOENT)

    def open(self, path: str, mode: str) -> io.BytesIO:
        index = self._read(4, self._index_len)
        at = index.index(f"\n{path} ".encode())
        _, offset, size = index[at : at + len(path) + 16].split()[:3]
        return io.BytesIO(self._read(4 + self._index_len + int(offset), int(size)))


def mount(read: "Callable[[int, int], bytes]", where: str) -> None:
    vfs.mount(Pack(read), where)
