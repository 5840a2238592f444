"""Whole messages in security mode 0, 4, 5, 7, 10 or 15: `Message` seals, `Sealed` opens."""

import hmac
from dataclasses import dataclass, replace

from . import ciphers, dsmr4
from .address import Address
from .afl import CMAC_LENS, MCL_CMAC_8, MCL_COUNTER, MCL_TYPE, Fragment
from .cursor import Cursor
from .errors import (
    MalformedError,
    NoAddressError,
    NoKeyError,
    TruncatedError,
    UnsupportedError,
    WrongKeyError,
)
from .headers import CLOCK_TIME
from .records import FILLER
from .transport import COUNTER_FOLLOWS, LAYOUTS, Transport, read_transport

# How the plaintext starts, by mode. In mode 15 it ends so too.
CHECK_BYTES = {4: CLOCK_TIME, 5: FILLER * 2, 7: FILLER * 2, dsmr4.MODE: FILLER * 2}
_MAX_BLOCKS = 0x0F  # Also stands for all there are, as _MAX_CCM_LEN does.
_MAX_CCM_LEN = 0xFF

_EXTENSIONS = {7: b"\x10", 10: b"\x10\x01"}  # A derived key with ID 0; a tag of 8 bytes.
_CCM_TAG_LEN = 8
_DERIVATION = 0x30  # In the extension's first byte.
_DERIVATION_A = 0x10
_PADDED = 0x08  # In mode 7's configuration word: not with fillers.


@dataclass(frozen=True, slots=True)
class Message:
    """Modes 5, 7 and 15 add their 2F 2F. In mode 4, `data` should start with the sender's clock."""

    ci: int
    meter: Address | None = None  # For a long header, and for modes 5, 7, 10 and 15.
    access: int = 0
    data: bytes = b""
    mode: int = 0
    counter: int = 0  # For modes 7, 10 and 15.
    status: int = 0

    def seal(self, key: bytes | None = None) -> bytes:
        """Return the payload of a wired or a wireless frame. Only mode 7 has an AFL."""
        if not self.mode:
            return bytes(self._header(0)) + self.data
        if key is None:
            raise ValueError(f"security mode {self.mode} needs a key")
        if self.mode == dsmr4.MODE:
            return self._cbc(key) + dsmr4.FRAME_COUNTER + self.counter.to_bytes(4, "little")
        if self.mode not in _EXTENSIONS:
            return self._cbc(key)
        to_meter = LAYOUTS[self.ci].to_meter
        key, mac_key = ciphers.derive_keys(key, self._address, self.counter, to_meter)
        return self._ccm(key) if self.mode == 10 else self._with_afl(self._cbc(key), mac_key)

    def _cbc(self, key: bytes) -> bytes:
        plain = self.data if self.mode == 4 else CHECK_BYTES[self.mode] + self.data
        plain += FILLER * 2 * (self.mode == dsmr4.MODE)
        plain += FILLER * (-len(plain) % ciphers.BLOCK_LEN)
        blocks = min(len(plain) // ciphers.BLOCK_LEN, _MAX_BLOCKS)
        end = _iv_end(self.mode, self.access, self.counter)
        iv = self._address.link + end if end else ciphers.ZERO_IV
        return bytes(self._header(blocks << 4)) + ciphers.cbc_encrypt(key, iv, plain)

    def _with_afl(self, data: bytes, mac_key: bytes) -> bytes:
        fields = {
            "MCL": bytes([MCL_COUNTER | MCL_CMAC_8]),
            "MCR": self.counter.to_bytes(4, "little"),
        }
        mac = ciphers.cmac(mac_key, Fragment(fields, data).authenticated)
        return bytes(Fragment(fields | {"MAC": mac[: CMAC_LENS[MCL_CMAC_8]]}, data))

    def _ccm(self, key: bytes) -> bytes:
        header = self._header(COUNTER_FOLLOWS | min(len(self.data), _MAX_CCM_LEN))
        nonce = ciphers.ccm_nonce(self._address, self.counter)
        sealed = ciphers.ccm_seal(key, nonce, header.associated_data, self.data, _CCM_TAG_LEN)
        return bytes(replace(header, counter=self.counter)) + sealed

    def _header(self, bits: int) -> Transport:
        if self.ci not in LAYOUTS or (self.mode and LAYOUTS[self.ci].header == "no"):
            raise ValueError(f"CI-field {self.ci:02X}h has no header for security mode {self.mode}")
        address = self._address if LAYOUTS[self.ci].header == "long" else None
        configuration = self.mode << 8 | bits
        extension = _EXTENSIONS.get(self.mode, b"")
        return Transport(self.ci, address, self.access, self.status, configuration, extension)

    @property
    def _address(self) -> Address:
        if self.meter is None:
            raise ValueError("this message needs the meter's address")
        return self.meter


@dataclass(frozen=True, slots=True)
class Sealed:
    """A received message in its parts, which are found without a key."""

    afl: Fragment
    header: Transport
    ciphertext: bytes = b""
    unencrypted: bytes = b""
    tag: bytes = b""  # Of mode 10. Mode 7's MAC is in the AFL.

    @property
    def counter(self) -> int | None:
        return self.afl.value("MCR") if self.header.counter is None else self.header.counter

    @property
    def iv_end(self) -> bytes:
        return _iv_end(self.header.mode, self.header.access, self.counter or 0)

    @property
    def needs_key(self) -> bool:
        return bool(self.ciphertext) or self.header.mode in (7, 10)

    def decrypt(self, key: bytes | None, meter: Address | None = None) -> bytes:
        """Return the encrypted part, with check bytes and fillers. A long header beats `meter`."""
        mode, meter = self.header.mode, self.header.address or meter
        if not self.needs_key:
            return b""
        if key is None:
            raise NoKeyError(f"no key: the telegram is encrypted in security mode {mode}")
        if mode == 4:
            return self._cbc(key, ciphers.ZERO_IV)
        if meter is None:
            raise NoAddressError(f"security mode {mode} needs the meter's address")
        if self.iv_end:
            return self._cbc(key, meter.link + self.iv_end)
        if self.counter is None:
            raise MalformedError(f"security mode {mode} without a message counter")
        key, mac_key = ciphers.derive_keys(key, meter, self.counter, self.header.to_meter)
        if mode == 7:
            self._verify(mac_key)
            return self._cbc(key, ciphers.ZERO_IV)
        nonce, aad = ciphers.ccm_nonce(meter, self.counter), self.header.associated_data
        data = ciphers.ccm_unseal(key, nonce, aad, self.ciphertext + self.tag, len(self.tag))
        if data is None:
            raise WrongKeyError("wrong key, or altered bytes: the tag does not match")
        return data

    def _cbc(self, key: bytes, iv: bytes) -> bytes:
        data, check = ciphers.cbc_decrypt(key, iv, self.ciphertext), CHECK_BYTES[self.header.mode]
        if data and not data.startswith(check):
            error = MalformedError if self.header.mode == 7 else WrongKeyError  # After its MAC.
            raise error(f"the decrypted data does not start with {check.hex(' ').upper()}")
        if self.header.mode == dsmr4.MODE and not data.endswith(check):
            raise WrongKeyError("the decrypted data does not end with 2F 2F")
        if self.header.mode != 7 or not self.header.configuration & _PADDED:
            return data
        count = data[-1] if data else 0  # Each byte of the padding gives its length (N.12.4).
        if not 0 < count <= ciphers.BLOCK_LEN or not data.endswith(bytes([count]) * count):
            raise MalformedError("the padding that the configuration announces is not there")
        return data[:-count]

    def _verify(self, mac_key: bytes) -> None:
        mac, kind = self.afl.fields.get("MAC"), (self.afl.value("MCL") or 0) & MCL_TYPE
        if mac is None:
            raise MalformedError("security mode 7 without a MAC")
        if kind not in CMAC_LENS:
            raise UnsupportedError(f"authentication type {kind} is not AES-CMAC")
        expected = ciphers.cmac(mac_key, self.afl.authenticated)[: CMAC_LENS[kind]]
        if not hmac.compare_digest(mac, expected):
            raise WrongKeyError("wrong key, or altered bytes: the MAC does not match")


def parse_message(whole: Fragment) -> Sealed:
    header = read_transport(cursor := Cursor(whole.data))
    mode, rest = header.mode, cursor.rest
    if mode == 0:
        return Sealed(whole, header, unencrypted=rest)
    if mode != 10 and mode not in CHECK_BYTES:
        raise UnsupportedError(f"security mode {mode}")
    if header.extension and header.extension[0] & _DERIVATION != _DERIVATION_A:
        raise UnsupportedError(f"security mode {mode} without key derivation function A")
    if mode == 10:
        return _parse_mode_10(whole, header, rest)
    blocks = header.configuration >> 4 & 0x0F
    if blocks == _MAX_BLOCKS:
        blocks = max(blocks, len(rest) // ciphers.BLOCK_LEN)
    size = blocks * ciphers.BLOCK_LEN
    if len(rest) < size:
        raise TruncatedError(f"{len(rest)} bytes of data, where the configuration means {size}")
    if mode == dsmr4.MODE:
        return _parse_mode_15(whole, header, rest[:size], rest[size:])
    return Sealed(whole, header, rest[:size], rest[size:])


def _iv_end(mode: int, access: int, counter: int) -> bytes:
    """Return what follows the meter's address in the IV, or nothing if that is all zeros."""
    return {5: bytes([access]) * 8, dsmr4.MODE: counter.to_bytes(4, "little") * 2}.get(mode, b"")


def _parse_mode_15(whole: Fragment, header: Transport, blocks: bytes, rest: bytes) -> Sealed:
    cursor = Cursor(rest.removeprefix(dsmr4.FRAME_COUNTER))
    if not (blocks and rest.startswith(dsmr4.FRAME_COUNTER)):
        raise UnsupportedError("security mode 15 without DSMR 4's blocks and frame counter")
    header = replace(header, counter=cursor.number("frame counter", 4))
    return Sealed(whole, header, blocks, cursor.rest)


def _parse_mode_10(whole: Fragment, header: Transport, rest: bytes) -> Sealed:
    size, tag_len = header.configuration & 0xFF, 4 + 4 * (header.extension[1] & 3)
    if size == _MAX_CCM_LEN:
        size = max(len(rest) - tag_len, 0)
    if len(rest) < size + tag_len:
        raise TruncatedError(f"{len(rest)} bytes of data and tag, of {size + tag_len}")
    if len(rest) > size + tag_len:
        raise UnsupportedError("security mode 10 with an unencrypted part")
    return Sealed(whole, header, rest[:size], tag=rest[size:])
