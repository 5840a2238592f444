"""Validating an image (§7.2, §7.3.1), in slices: header, address, MAC and signature."""

import struct
from hashlib import sha256

from micropython import const

from ....crypto.gmac import Gmac
from ....storage.loading import forget
from ....wmbus import dates
from ....wmbus.frame import FrameError
from . import (
    CORRUPT_HEADER,
    MAC_ERROR,
    SECURITY_ERROR,
    SIGNATURE_ERROR,
    WRONG_FIRMWARE,
    UpdateError,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from ....core.config import Config
    from ....storage.blocks import Blocks

    # Where the payload starts and ends, its SHA-256, and when to activate it
    Authentic = tuple[int, int, bytes, int | None]

_HEADER = "<4sBH4sIHBBB8sB6s"  # Table 46
_HEADER_LEN = const(35)
_MAGICS = (b"SMR5", b"5RMS")
_GMAC = const(2)  # Table 47
_MAC_LEN = const(16)
_SIGNATURE_LEN = const(64)
_MBUS_ADDRESS = const(1)  # Table 48
_IMMEDIATE = const(1)  # Table 49
_TIMED = const(2)
_ON_COMMAND = const(3)
_SLICE_LEN = const(256)


def _matches(pattern: bytes, address: bytes) -> bool:
    """Nibble F is a wildcard."""
    return all(wanted in ("f", own) for wanted, own in zip(pattern.hex(), address.hex()))


def _activation_s(activation: int, time: bytes) -> int | None:
    if activation not in (_IMMEDIATE, _TIMED, _ON_COMMAND):
        raise UpdateError(CORRUPT_HEADER, f"there is no activation type {activation}")
    if activation != _TIMED:
        return 0 if activation == _IMMEDIATE else None
    try:
        return dates.decode(time)
    except FrameError as error:
        raise UpdateError(CORRUPT_HEADER, f"activation: {error}")


def authenticate(
    blocks: "Blocks", config: "Config", fuak: bytes
) -> "Generator[None, None, Authentic]":
    """Raises UpdateError for the first thing that is wrong."""
    return _Image(blocks, config).authenticate(fuak)


class _Image:
    def __init__(self, blocks: "Blocks", config: "Config") -> None:
        self._blocks = blocks
        self._config = config
        if blocks.size < _HEADER_LEN:
            raise UpdateError(CORRUPT_HEADER, "the image is shorter than a header")
        fields = struct.unpack(_HEADER, blocks.read(0, _HEADER_LEN))
        magic, _, self._start, self._version, length, mac_len, security = fields[:7]
        address_len, address_type, address, activation, time = fields[7:]
        self._mac_at = self._start + length
        if magic not in _MAGICS or self._start < _HEADER_LEN or address_len != len(address):
            raise UpdateError(CORRUPT_HEADER, "wrong magic number, header length or address length")
        if security != _GMAC or mac_len != _MAC_LEN:
            raise UpdateError(SECURITY_ERROR, "the security section is not a GMAC of 16 bytes")
        if self._mac_at + mac_len != blocks.size:
            raise UpdateError(CORRUPT_HEADER, "its lengths do not add up to what was transferred")
        self._activate_s = _activation_s(activation, time)
        if address_type != _MBUS_ADDRESS or not _matches(address, config.address):
            raise UpdateError(WRONG_FIRMWARE, f"it is for another address: {address.hex()}")

    def authenticate(self, fuak: bytes) -> "Generator[None, None, Authentic]":
        yield from self._check_mac(fuak)
        signature_at = self._mac_at - _SIGNATURE_LEN
        digest = yield from self._check_signature(signature_at)
        return self._start, signature_at, digest, self._activate_s

    def _slices(self, start: int, end: int) -> "Iterator[bytes]":
        for at in range(start, end, _SLICE_LEN):
            yield self._blocks.read(at, min(_SLICE_LEN, end - at))

    def _check_mac(self, fuak: bytes) -> "Iterator[None]":
        if not fuak:
            raise UpdateError(SECURITY_ERROR, "the meter has no firmware update authentication key")
        gmac = Gmac(fuak)
        for data in self._slices(0, self._mac_at):
            gmac.update(data)
            yield
        mac = self._blocks.read(self._mac_at, _MAC_LEN)
        # §7.2.2 and GXF disagree on the order in the IV, and neither is clear on the version's.
        for address in (self._config.short_id, self._config.address):
            for version in (self._version, bytes(reversed(self._version))):
                if gmac.matches(address + version, mac):
                    return
        raise UpdateError(MAC_ERROR, "the MAC is not that of this meter's FUAK")

    def _check_signature(self, signature_at: int) -> "Generator[None, None, bytes]":
        public_key = self._config.keys.get("signing_public")
        if not public_key:
            raise UpdateError(SIGNATURE_ERROR, "the meter file has no signing_public")
        if signature_at < self._start:
            raise UpdateError(SIGNATURE_ERROR, "the image section is shorter than a signature")
        payload_hash = sha256()
        for data in self._slices(self._start, signature_at):
            payload_hash.update(data)
            yield
        from ....crypto.p256 import verify

        forget(verify)
        digest = payload_hash.digest()
        signature = self._blocks.read(signature_at, _SIGNATURE_LEN)
        if not (yield from verify(public_key, digest, signature)):
            raise UpdateError(SIGNATURE_ERROR, "the signature is not that of signing_public")
        return digest
