"""GMAC over more data than fits in RAM: GCM with nothing but associated data."""

import struct

from .gcm import Gcm
from .ghash import absorb


class Gmac(Gcm):
    def __init__(self, key: bytes) -> None:
        super().__init__(key)
        self._state = bytearray(16)
        self._length = 0

    def update(self, data: bytes) -> None:
        """All parts but the last must be a multiple of 16 bytes."""
        absorb(self._state, self._table, data, len(data))
        self._length += len(data)

    def matches(self, iv: bytes, tag: bytes) -> bool:
        """The hash does not depend on the IV, so several can be tried at little cost."""
        state = bytearray(self._state)
        absorb(state, self._table, struct.pack(">QQ", 8 * self._length, 0), 16)
        mask = self._crypt(iv, b"")
        return sum([state[at] ^ mask[at] ^ tag[at] for at in range(16)]) == 0
