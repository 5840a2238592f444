"""Random numbers for the timing of frames and the first access numbers (§3.1.5, §4.2.4).

With Wi-Fi off, an ESP32's `os.urandom` is only pseudo-random, so radio noise is stirred in.
"""

import os
from hashlib import sha256


class Entropy:
    def __init__(self) -> None:
        self._pool = os.urandom(32)

    def stir(self, noise: bytes | bytearray) -> None:
        self._pool = sha256(self._pool + noise).digest()

    def below(self, limit: int) -> int:
        self._pool = sha256(self._pool).digest()
        return int.from_bytes(self._pool[:7], "big") % limit
