"""Security modes 0 (none), 5 (profile A), 7 (B) and 10 (D): a message from its CI-field on."""

import struct

from micropython import const

from ...crypto import ccm
from ...crypto.cbc import BLOCK_LEN, ZEROS
from ...crypto.cmac import cmac
from ...wmbus.telegram import CI_RESPONSE, LongHeader, to_short_id
from ..generic import modes
from . import CI_SITP_RESPONSE, WRONG_KEY, WRONG_MODE, ApplicationError
from .afl import Envelope

_CI_LONG_RESPONSE = const(0x72)
# Derivation constants (N.2.3, N.12.2). The one for a MAC key is one higher.
_FROM_METER = const(0x00)
_TO_METER = const(0x10)
_COUNTER_FOLLOWS = const(0x2000)  # In the configuration field
_PADDED = const(0x0008)
_ALL_BYTES = const(0xFF)
_DERIVED_KEY = b"\x10"  # The field's extension in mode 7,
_DERIVED_KEY_AND_TAG_OF_8 = b"\x10\x01"  # and in mode 10


class Security:
    def __init__(self, mode: int, key: bytes, address: bytes, *, is_long: bool = False) -> None:
        """`is_long` is for a link layer that does not name the meter."""
        self._mode = mode
        self._key = key
        self._address = address
        self._is_long = is_long

    def head(self, ci_field: int, access: int, status: int) -> bytes:
        """Return a header up to its configuration field. `ci_field` is that of a short one."""
        if not self._is_long:
            return bytes((ci_field, access, status))
        long_ci = _CI_LONG_RESPONSE if ci_field == CI_RESPONSE else ci_field + 1
        return bytes((long_ci,)) + to_short_id(self._address) + bytes((access, status))

    def seal(self, head: bytes, flags: int, counter: int, data: bytes, plain: bytes = b"") -> bytes:
        """`flags` go in mode 5's configuration field. `plain` follows the blocks (N.6.3)."""
        mode, key = self._mode, self._key
        if not mode:
            return head + bytes(2) + data + plain
        if mode == 10:
            data += plain  # Annex N does not show it with an unencrypted part.
            head += struct.pack("<H", _COUNTER_FOLLOWS | mode << 8 | len(data))
            head += _DERIVED_KEY_AND_TAG_OF_8
            key = self._derive(_FROM_METER, counter)
            sealed = ccm.seal(key, self._nonce(counter), head, data)
            return head + struct.pack("<I", counter) + sealed
        if mode == 7:
            key, iv, flags, extension = self._derive(_FROM_METER, counter), ZEROS, 0, _DERIVED_KEY
            spare = -(2 + len(data)) % BLOCK_LEN
            if spare and head[0] & ~1 == CI_SITP_RESPONSE:  # N.12.4: SITP has no fillers.
                data, flags = data + bytes((spare,)) * spare, _PADDED
        else:
            iv, extension = modes.mode_5_iv(self._address, head[-2]), b""
        blocks = modes.encrypt(key, iv, modes.CHECK_BYTES + data)
        configuration = struct.pack("<H", flags | mode << 8 | len(blocks))
        return head + configuration + extension + blocks + plain

    def mac_key(self, counter: int) -> bytes | None:
        """Only mode 7 has its MAC in the AFL."""
        return self._derive(_FROM_METER + 1, counter) if self._mode == 7 else None

    def open(self, envelope: "Envelope") -> tuple[int | None, bytes]:
        """Return the counter and the data of a message with a long header."""
        header = LongHeader(envelope.message)
        mode = header.configuration >> 8 & 0x1F
        if mode != self._mode:
            raise ApplicationError(WRONG_MODE, f"security mode {mode}, not {self._mode}")
        if not mode:
            return None, header.body
        if mode == 10:
            return self._open_mode_10(envelope.message, header)
        counter, key, body = None, self._key, header.body
        iv = modes.mode_5_iv(self._address, header.access)
        if mode == 7:
            counter = envelope.counter
            if counter is None or body[:1] != _DERIVED_KEY:
                raise ApplicationError(WRONG_MODE, "mode 7 without counter, CMAC or derived key")
            if not envelope.is_authentic(self._derive(_TO_METER + 1, counter)):
                raise ApplicationError(WRONG_KEY, "bad MAC: wrong key or altered frame")
            key, iv, body = self._derive(_TO_METER, counter), ZEROS, body[1:]
        data = modes.decrypt(key, iv, header.configuration, body)
        if not data.startswith(modes.CHECK_BYTES):
            raise ApplicationError(WRONG_KEY, "no 2F 2F after decryption: wrong key")
        return counter, data[2:]

    def _open_mode_10(self, message: bytes, header: LongHeader) -> tuple[int, bytes]:
        body, length = header.body, header.configuration & 0xFF
        if (
            not header.configuration & _COUNTER_FOLLOWS
            or not body.startswith(_DERIVED_KEY_AND_TAG_OF_8)
            or len(body) < 6 + ccm.TAG_LEN
            or length not in (_ALL_BYTES, len(body) - 6 - ccm.TAG_LEN)
        ):
            raise ApplicationError(WRONG_MODE, "mode 10 is not laid out as in N.2.6")
        counter = struct.unpack_from("<I", body, 2)[0]
        aad = message[: len(message) - len(body) + 2]
        data = ccm.unseal(self._derive(_TO_METER, counter), self._nonce(counter), aad, body[6:])
        if data is None:
            raise ApplicationError(WRONG_KEY, "bad tag: wrong key or altered frame")
        return counter, data

    def _derive(self, constant: int, counter: int) -> bytes:
        data = struct.pack("<BI", constant, counter) + self._address[2:6]
        return cmac(self._key, data + b"\x07" * 7)

    def _nonce(self, counter: int) -> bytes:
        return self._address + struct.pack(">BI", 0, counter)
