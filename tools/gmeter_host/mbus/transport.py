"""Transport headers (EN 13757-3 clause 5), with the extensions of security modes 7 and 10."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from .address import Address
from .errors import TruncatedError, UnsupportedError

HeaderKind = Literal["no", "short", "long"]


class Layout(NamedTuple):
    header: HeaderKind
    to_meter: bool


_TO_METER: dict[HeaderKind, str] = {
    "no": "50 51 52 B8 B9 BA BB BC BD BE BF",
    "short": "5A 61",
    "long": "53 5B 60 6C 6D 80 C3",
}
_FROM_METER: dict[HeaderKind, str] = {
    "no": "69 70 71 78 79",
    "short": "6A 6E 74 7A 7B 7D 8A C4",
    "long": "6B 6F 72 73 75 7C 8B C5",
}
LAYOUTS = {  # By CI-field.
    ci: Layout(header, table is _TO_METER)
    for table in (_TO_METER, _FROM_METER)
    for header, codes in table.items()
    for ci in bytes.fromhex(codes)
}

COUNTER_FOLLOWS = 0x2000  # In the configuration word of modes 7 and 10.
_EXTENSION_LENS = {7: 1, 10: 2}
_KEY_VERSION_FOLLOWS = 0x40  # In the extension's first byte.


@dataclass(frozen=True, slots=True)
class Transport:
    """Where the CI-field means no header, the other members keep their defaults."""

    ci: int
    address: Address | None = None  # The meter's, in a long header.
    access: int = 0
    status: int = 0
    configuration: int = 0
    extension: bytes = b""  # The CFE, and a key version if that announces one.
    counter: int | None = None

    def __bytes__(self) -> bytes:
        counter = b"" if self.counter is None else self.counter.to_bytes(4, "little")
        return self.associated_data + counter

    @property
    def associated_data(self) -> bytes:
        """All but the counter, which mode 10 has in its nonce (annex N.2.6)."""
        if LAYOUTS[self.ci].header == "no":
            return bytes([self.ci])
        start = bytes([self.ci]) + (self.address.short_id if self.address else b"")
        configuration = self.configuration.to_bytes(2, "little")
        return start + bytes([self.access, self.status]) + configuration + self.extension

    @property
    def mode(self) -> int:
        return self.configuration >> 8 & 0x1F

    @property
    def to_meter(self) -> bool:
        return LAYOUTS[self.ci].to_meter


def parse_transport(message: bytes) -> tuple[Transport, bytes]:
    """Return the header that `message` starts with, and the rest."""
    at = 0

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        if at > len(message):
            raise TruncatedError("the telegram ends inside its transport layer")
        return message[at - size : at]

    ci = take(1)[0]
    if ci not in LAYOUTS:
        raise UnsupportedError(f"CI-field {ci:02X}h is unknown")
    if LAYOUTS[ci].header == "no":
        return Transport(ci), message[at:]
    address = Address.from_short_id(take(8)) if LAYOUTS[ci].header == "long" else None
    access, status = take(2)
    configuration = int.from_bytes(take(2), "little")
    extension, counter = take(_EXTENSION_LENS.get(configuration >> 8 & 0x1F, 0)), None
    if extension and extension[0] & _KEY_VERSION_FOLLOWS:
        extension += take(1)
    if extension and configuration & COUNTER_FOLLOWS:
        counter = int.from_bytes(take(4), "little")
    return Transport(ci, address, access, status, configuration, extension, counter), message[at:]
