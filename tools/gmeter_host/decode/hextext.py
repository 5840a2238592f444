"""Bytes written in hex, of any length."""

import re

from gmeter_host import mbus

from .model import UnrecognisedError

_PREFIX = re.compile(r"(?i)\b0x|\\x")
_SUFFIX = re.compile(r"(?i)(?<=\b[0-9a-f]{2})h\b")  # As the standards print it: 2Fh.
_SEPARATORS = re.compile(r"[\s:,_\-\"'`\[\]]+")
_DIGITS = re.compile(r"[0-9a-fA-F]+")


def hex_digits(text: str) -> str | None:
    """Return the digits alone, or None if `text` is not hex."""
    groups = _SEPARATORS.sub(" ", _SUFFIX.sub("", _PREFIX.sub(" ", text))).split()
    if len(groups) > 1 and all(len(group) <= 2 for group in groups):
        # Leading zeros may be left out, as in 0x0, 0x7a. The last digit may be half a byte.
        padded = [group.zfill(2) for group in groups]
        groups = padded if _PREFIX.search(text) else padded[:-1] + groups[-1:]
    digits = "".join(groups)
    return digits if _DIGITS.fullmatch(digits) else None


def hex_bytes(text: object) -> bytes:
    digits = hex_digits(text) if isinstance(text, str) else None
    if digits is None:
        raise UnrecognisedError("the telegram is not in hex")
    if len(digits) % 2:
        raise mbus.TruncatedError(f"an odd number of hex digits, {len(digits)}")
    return bytes.fromhex(digits)
