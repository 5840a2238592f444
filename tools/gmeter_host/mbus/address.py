"""A device's address, in the two byte orders it travels in (§3.1.4, §4.2.2)."""

import re
import struct
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

ADDRESS_LEN = 8
ESMR5_VERSION = 0x50  # §4.2.3
DEVICE_TYPES = {"electricity": 0x02, "gas": 0x03, "water": 0x07, "heat": 0x0D}

_SOFT = 0x8000
_LINK = struct.Struct("<HIBB")
# Where each field lies.
LINK_FIELDS = {"manufacturer": (0, 2), "ID": (2, 6), "version": (6, 7), "device type": (7, 8)}
SHORT_ID_FIELDS = {"ID": (0, 4), "manufacturer": (4, 6), "version": (6, 7), "device type": (7, 8)}


@dataclass(frozen=True)
class Address:
    id: str  # Eight digits.
    manufacturer: str  # Three capitals.
    version: int = ESMR5_VERSION
    device_type: int = DEVICE_TYPES["gas"]
    # The M-field's top bit. It names no other maker, but it is part of an IV.
    is_soft: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        # Wide enough for whatever can be received, wildcards included.
        if not re.fullmatch("[0-9A-F]{8}", self.id):
            raise ValueError(f"identification number {self.id!r} is not 8 digits")
        if not re.fullmatch("[@-_]{3}", self.manufacturer):
            raise ValueError(f"manufacturer {self.manufacturer!r} is not 3 capitals")

    def __str__(self) -> str:
        return f"{self.manufacturer} {self.id}"

    @staticmethod
    @lru_cache(maxsize=64)
    def from_link(data: bytes) -> "Address":
        manufacturer, number, version, device_type = _LINK.unpack(data)
        is_soft = bool(manufacturer & _SOFT)
        return Address(f"{number:08X}", _letters(manufacturer), version, device_type, is_soft)

    @classmethod
    def from_short_id(cls, data: bytes) -> "Address":
        return cls.from_link(data[4:6] + data[:4] + data[6:])

    @cached_property
    def link(self) -> bytes:
        """The M- and A-fields of the link header."""
        manufacturer = _code(self.manufacturer) | self.is_soft * _SOFT
        return _LINK.pack(manufacturer, int(self.id, 16), self.version, self.device_type)

    @cached_property
    def short_id(self) -> bytes:
        """The start of a long header, and of the IV."""
        link = self.link
        return link[2:6] + link[:2] + link[6:]


def split_address(data: bytes, fields: dict[str, tuple[int, int]]) -> dict[str, bytes]:
    """Return the four fields by name, in the order they were sent."""
    return {name: data[start:end] for name, (start, end) in fields.items()}


def _letters(code: int) -> str:
    return chr(64 + (code >> 10 & 31)) + chr(64 + (code >> 5 & 31)) + chr(64 + (code & 31))


def _code(letters: str) -> int:
    first, second, third = letters.encode()
    return (first & 31) << 10 | (second & 31) << 5 | third & 31
