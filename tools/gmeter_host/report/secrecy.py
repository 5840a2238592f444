"""Keep keys out of a page that will be filed and passed around."""

import re
from collections.abc import Sequence

from gmeter_host.decode.keyguard import without_keys
from gmeter_host.mbus.frames import CRC_LEN, without_crcs


class Secrecy:
    def __init__(self, keys: Sequence[bytes]) -> None:
        self._keys = keys
        self._spellings = [
            re.compile("[ :-]?".join(f"{byte:02x}" for byte in key), re.IGNORECASE) for key in keys
        ]

    def scrub(self, text: str) -> str:
        """Take the known keys out, in any usual spelling. JSON and HTML stay valid."""
        for spelling in self._spellings:
            text = spelling.sub("(key withheld)", text)
        return text

    def holds_known_key(self, frame: bytes) -> bool:
        return any(key in data for data in _readings(frame) for key in self._keys)


def has_key_record(data: bytes) -> bool:
    """Whether a frame or plaintext, however damaged, looks like a key change."""
    return any(without_keys(reading) != reading for reading in _readings(data))


def _readings(frame: bytes) -> tuple[bytes, bytes]:
    """As it is, and without the bytes where format A has its CRCs."""
    return frame, without_crcs(frame + bytes(CRC_LEN), "A")  # It may have lost its last CRC.
