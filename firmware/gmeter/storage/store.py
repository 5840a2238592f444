"""The meter's state in flash: one file, replaced whole.

Its first line is `gmeter-state`, the format version, and the first 16 hex digits of the SHA-256 of
the rest, which is JSON.
"""

import json
import os
from array import array
from hashlib import sha256
from io import BytesIO

from micropython import const

from . import files

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator

    from .. import Json

_NEW = ".new"  # Ends its name while it is being written
_MAGIC = b"gmeter-state"
_FORMAT = b"1"
_ENOENT = const(2)


class StateError(Exception):
    """The meter cannot go on from what is in flash. The message says why."""


def _checksum(parts: "Iterable[bytes]") -> bytes:
    digest = sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()[:8].hex().encode()


def _read(name: str) -> "Json | None":
    try:
        with open(name, "rb") as file:
            header, body = file.readline().split(), file.read()
    except OSError as error:
        if error.errno == _ENOENT:
            return None
        raise StateError(f"the file `{name}` cannot be read: {error}")
    if len(header) != 3 or header[0] != _MAGIC:
        raise StateError(f"the file `{name}` is damaged: it has no gmeter-state header")
    if header[1] != _FORMAT:
        raise StateError(f"the file `{name}` is in a format that needs a newer gmeter")
    if header[2] != _checksum([body]):
        raise StateError(f"the file `{name}` is damaged: its checksum is wrong")
    saved: Json = json.loads(body)
    return saved


def load(name: str) -> "Json | None":
    """Return the stored state, or None if there never was one."""
    saved = _read(name)
    if saved is None:
        try:
            saved = _read(name + _NEW)
        except StateError:
            return None  # The very first save was cut short.
        if saved is not None:  # FAT renames in two steps, and the power failed between them.
            os.rename(name + _NEW, name)
    return saved


def _json(saved: "Json") -> "Iterator[bytes]":
    """Yield it member by member, since a small heap has no room for the whole in a row."""
    before = b'{"'
    for name in saved:
        value, start = saved[name], before + name.encode() + b'": '
        before = b', "'
        if isinstance(value, array):  # `json` cannot write one.
            yield start + b"["
            for at, number in enumerate(value):
                yield (b", %d" if at else b"%d") % number
            yield b"]"
        elif isinstance(value, dict) and array in map(type, value.values()):
            yield start
            yield from _json(value)
        else:
            text = BytesIO()  # `dumps` would make a `str`, which is slower.
            json.dump(value, text)
            yield start + text.getvalue()
    yield b"}"


def _content(saved: "Json") -> "Iterator[bytes]":
    """The checksum comes first, so the JSON is made twice rather than held."""
    yield b" ".join((_MAGIC, _FORMAT, _checksum(_json(saved)))) + b"\n"
    yield from _json(saved)


def save(saved: "Json", name: str) -> None:
    files.replace(name, name + _NEW, _content(saved))
