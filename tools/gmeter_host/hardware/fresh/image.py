"""MicroPython's image for an ESP32: getting it, and seeing that it is the right one and whole."""

import hashlib
import http.client
import re
import struct
import urllib.request
from pathlib import Path

from gmeter_host.errors import InputError, RunError, naming
from gmeter_host.files.boards import Board

from .. import builds

_MAX_BYTES = 4 << 20
_TIMEOUT_S = 30
_TABLE_AT, _TABLE_MAGIC = 0x8000, b"\xaa\x50"  # The partition table, in flash
_APPLICATION_AT = 0x10000
_MAGIC = 0xE9
_HEADER = struct.Struct("<BB10xH9x?")  # Magic, segments, chip, and whether a SHA-256 follows
_SEGMENT = struct.Struct("<4xI")
# Of `builds.RELEASE`. Several projects that use these files have published the same digests.
_SHA256 = {
    "ESP32_GENERIC": "e67ad6015a0a504c1fec9aa9bbf589d0432ed28e62546f4f8dd8a147f8bd95f6",
    "ESP32_GENERIC_S3": "1dd9dcd27ba2d6a1cb7f7b49a063f46d3d807d68b0151161233920228285e300",
}


def read(path: Path, board: Board, chip: builds.Chip) -> bytes:
    with naming(path), path.open("rb") as file:
        image = file.read(_MAX_BYTES)
    if fault := _fault(image, chip):
        raise InputError(f"{path} {fault}: take the .bin file from {builds.page(board)}")
    return image


def download(board: Board, chip: builds.Chip) -> bytes:
    url = builds.url(builds.file_name(board.micropython, "bin"))
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            image = bytes(response.read(_MAX_BYTES))
    except (OSError, ValueError, http.client.HTTPException) as error:
        fault: str | None = f"cannot be downloaded ({error})"
    else:
        fault, digest = _fault(image, chip), hashlib.sha256(image).hexdigest()
        if not fault and digest != _SHA256.get(board.micropython, digest):
            fault = "does not have the SHA-256 of the release"
    if fault:
        raise RunError(
            f"{url} {fault}. Nothing is erased. Take the .bin file from {builds.page(board)},"
            " and give it with --micropython FILE"
        )
    return image


def _fault(image: bytes, chip: builds.Chip) -> str | None:
    """An image has the boot loader, the partition table and the application, as in flash."""
    if len(image) < _HEADER.size or image[0] != _MAGIC:
        return "is no image for an ESP32"
    if _HEADER.unpack_from(image)[2] != chip.number:
        return f"is for another chip than the {chip.name}"
    if not image.startswith(_TABLE_MAGIC, _TABLE_AT - chip.offset):
        return "lacks the boot loader or the partition table"
    if not (_is_whole(image) and _is_whole(image[_APPLICATION_AT - chip.offset :])):
        return "is damaged or cut short"
    banner = re.search(rb"MicroPython v(\d+)\.(\d+)", image)
    if banner and (int(banner[1]), int(banner[2])) < builds.OLDEST:
        return f"is {banner[0].decode()}, which is too old"
    return None if b"MicroPython" in image else "is not MicroPython"


def _is_whole(program: bytes) -> bool:
    """Segments follow the header, and a checksum byte ends them on a multiple of 16."""
    try:
        magic, segments, _, has_digest = _HEADER.unpack_from(program)
        end = _HEADER.size
        for _ in range(segments):
            end += _SEGMENT.size + _SEGMENT.unpack_from(program, end)[0]
    except struct.error:
        return False
    end += 16 - end % 16
    digest = hashlib.sha256(program[:end]).digest() if has_digest else b""
    return magic == _MAGIC and program.startswith(digest, end)
