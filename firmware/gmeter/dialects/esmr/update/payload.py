"""The part of an image whose layout is ours: a version, and the files of a firmware slot."""

import struct

from micropython import const

from . import WRONG_FIRMWARE, UpdateError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from ....storage.blocks import Blocks
    from ....storage.slots import Slots

_MAGIC = b"GMFW\x01"
_MAX_VERSION_LEN = const(20)
_MAX_DEPTH = const(5)
_ARMV6M = const(4)  # A Thumb processor also runs code for the lesser ones.
_ARMV7EMDP = const(8)


def _refusal(reason: str) -> UpdateError:
    return UpdateError(WRONG_FIRMWARE, reason)


def _text(data: bytes, punctuation: str) -> str:
    chars = [chr(byte) for byte in data if byte < 0x80]
    allowed = [char for char in chars if char.isalpha() or char.isdigit() or char in punctuation]
    if not 0 < len(allowed) == len(data):
        raise _refusal("a name or the version has a character that is not allowed")
    return data.decode()


def _check_name(name: str) -> None:
    """With no "..", no empty part and no other separator, a name cannot leave its slot."""
    parts = name.split("/")
    is_plain = all(part and part[0] != "." for part in parts) and 2 <= len(parts) <= _MAX_DEPTH
    if not is_plain or parts[0] != "gmeter" or name.split(".")[-1] not in ("mpy", "py"):
        raise _refusal(f"{name} is not a module of the package gmeter")


def _check_loadable(mpy: int, version: int, sub_version: int, arch: int) -> None:
    """`mpy` is `sys.implementation._mpy`. Only native code is tied to the sub-version."""
    own_arch = mpy >> 10 & 0x0F
    if version != mpy & 0xFF or (arch and sub_version != mpy >> 8 & 3):
        raise _refusal(f"it is compiled to .mpy version {version}.{sub_version}")
    if arch not in (0, own_arch) and not _ARMV6M <= arch <= own_arch <= _ARMV7EMDP:
        raise _refusal(f"it is compiled for architecture {arch}, and this is {own_arch}")


def open_payload(blocks: "Blocks", start: int, end: int) -> "Payload":
    return Payload(blocks, start, end)


class Payload:
    def __init__(self, blocks: "Blocks", start: int, end: int) -> None:
        self._blocks = blocks
        self._end = end
        head = self._read(start, len(_MAGIC) + 4)
        if not head.startswith(_MAGIC) or head[-1] > _MAX_VERSION_LEN:
            raise _refusal("it is not gmeter firmware in a format that this version knows")
        self._compiled_for = head[-4:-1]
        self._version = _text(self._read(start + len(head), head[-1]), "._+-")
        count_at = start + len(head) + head[-1]
        self._file_count: int = struct.unpack("<H", self._read(count_at, 2))[0]
        self._files_at = count_at + 2

    def _files(self) -> "Iterator[tuple[str, int, int]]":
        """Yield each file's name, start and size."""
        at = self._files_at
        for _ in range(self._file_count):
            entry = self._read(at + 1, self._read(at, 1)[0] + 4)
            name, size = _text(entry[:-4], "._/-"), struct.unpack("<I", entry[-4:])[0]
            _check_name(name)
            at += 1 + len(entry) + size
            if at > self._end:
                raise _refusal("the payload is cut short")
            yield name, at - size, size

    def check(self, mpy: int | None) -> "Iterator[None]":
        if mpy is None:
            if self._file_count:
                raise _refusal("it has code, which the board's other meters would have to run")
            return
        if any(self._compiled_for):
            _check_loadable(mpy, *self._compiled_for)
        has_package = not self._file_count
        for name, start, size in self._files():
            has_package |= name.startswith("gmeter/__init__.")
            if name.endswith(".mpy"):
                header = self._read(start, min(size, 3))
                if len(header) < 3 or header[0] != ord("M"):
                    raise _refusal(f"{name} is not an .mpy file")
                _check_loadable(mpy, header[1], header[2] & 3, header[2] >> 2 & 0x0F)
            yield
        if not has_package:
            raise _refusal("it has no gmeter/__init__")

    def unpack(self, slots: "Slots") -> "Generator[None, None, tuple[str, bool]]":
        """Return the version, and whether there were files."""
        for name, start, size in self._files():
            yield from slots.unpack(self._blocks, name, start, size)
        return self._version, self._file_count > 0

    def _read(self, start: int, length: int) -> bytes:
        if start + length > self._end:
            raise _refusal("the payload is cut short")
        return self._blocks.read(start, length)
