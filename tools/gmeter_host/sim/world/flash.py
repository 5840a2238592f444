"""The board's flash: a directory of the PC, or a real file system on a chip that can lose power."""

import builtins
import os

from .timekeeper import Reset

UNSAVED = 3  # The exit status when the last save has failed
_DIRECTORY = 0x4000
_MOUNT_POINT = "/flash"
_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6  # `ioctl` operations


class _Connection:
    """One mount's block device. After a cut nothing more is written through it."""

    def __init__(self, chip: "Chip") -> None:
        self._chip = chip
        self._powered = True

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> int:
        start = block * self._chip.block_size + offset
        buffer[:] = memoryview(self._chip.data)[start : start + len(buffer)]
        return 0

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        chip = self._chip
        if self._powered:
            chip.writes += 1
            if chip.writes == chip.cut_at:
                self._powered, data = False, data[: len(data) // 2]
            start = block * chip.block_size + offset
            chip.data[start : start + len(data)] = data
        if not self._powered:
            raise Reset("power")
        return 0

    def ioctl(self, operation: int, block: int) -> int:
        size = self._chip.block_size
        if operation == _BLOCK_ERASE:
            return self.writeblocks(block, b"\xff" * size)
        return {_BLOCK_COUNT: len(self._chip.data) // size, _BLOCK_SIZE: size}.get(operation, 0)


class Chip:
    """Needs MicroPython. It starts with the files of `path`.

    The write or erase numbered `cut_at` gets only half way before the power fails.
    """

    def __init__(self, path: str, file_system: str, size: int) -> None:
        self._vfs = __import__("vfs")
        self._file_system = {"littlefs": self._vfs.VfsLfs2, "fat": self._vfs.VfsFat}[file_system]
        self.block_size = 4096 if file_system == "littlefs" else 512
        self.data = bytearray(size)
        self.writes = 0
        self.cut_at = 0
        # The collector would close a file that was open at a cut, and so write it after all.
        self._recent_files: list[object] = []
        self._never_closed: list[object] = []
        self._open = open
        builtins.open = self._open_and_keep  # type: ignore[assignment]
        self._file_system.mkfs(_Connection(self))
        self._mount()
        _copy(path, ".")

    def remount(self) -> None:
        self._never_closed += self._recent_files
        self._vfs.umount(_MOUNT_POINT)
        self._mount()

    def _open_and_keep(self, name: str, mode: str = "r") -> object:
        file = self._open(name, mode)
        self._recent_files = self._recent_files[-3:] + [file]
        return file

    def _mount(self) -> None:
        self._vfs.mount(self._file_system(_Connection(self)), _MOUNT_POINT)
        os.chdir(_MOUNT_POINT)


def _copy(path: str, to: str) -> None:
    for name in os.listdir(path):
        if os.stat(f"{path}/{name}")[0] & _DIRECTORY:
            os.mkdir(f"{to}/{name}")
            _copy(f"{path}/{name}", f"{to}/{name}")
        else:
            with open(f"{path}/{name}", "rb") as source, open(f"{to}/{name}", "wb") as target:
                target.write(source.read())


def remove(path: str) -> None:
    if os.stat(path)[0] & _DIRECTORY:
        for name in os.listdir(path):
            remove(f"{path}/{name}")
        os.rmdir(path)
    else:
        os.remove(path)
