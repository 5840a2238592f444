"""Keep a key change out of bytes that are shown unexplained."""

import re

_KEY_RECORD = re.compile(rb"[\x07\x47\x0d]\xfd[\x19\x99]")


def without_keys(data: bytes) -> bytes:
    """Return nothing, if a key change may be in it."""
    return b"" if _KEY_RECORD.search(data) else data
