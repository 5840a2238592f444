"""The frames of wired M-Bus (EN 13757-2): the single character, short frames and long frames."""

from dataclasses import dataclass

from .errors import CrcError, MalformedError, TruncatedError

SINGLE_CHARACTER = b"\xe5"
SHORT_START = 0x10
LONG_START = 0x68
STOP = 0x16
SELECTED = 0xFD  # The A-field that stands for the slave selected by its secondary address.
ALIASES = (SELECTED, 0xFE)  # A-fields that a slave answers besides its own.
FROM_MASTER = 0x40  # In the C-field.
BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19_200, 38_400)
CI_300_BAUD = 0xB8  # It switches to that rate, and the next seven to the others.

SHORT_LEN = 5
LONG_OVERHEAD = 6
_MIN_L_FIELD = 3  # C, A and CI.


@dataclass(frozen=True, slots=True)
class WiredFrame:
    c: int
    address: int  # The slave's primary address, in both directions.
    payload: bytes = b""  # From the CI-field on. A short frame has none.

    def __bytes__(self) -> bytes:
        body = bytes([self.c, self.address]) + self.payload
        if len(body) > 0xFF:
            raise ValueError(f"{len(self.payload)} bytes do not fit in a long frame")
        start = [LONG_START, len(body), len(body), LONG_START] if self.payload else [SHORT_START]
        return bytes(start) + body + bytes([checksum(body), STOP])


def checksum(body: bytes) -> int:
    return sum(body) & 0xFF


def wired_length(start: bytes) -> int | None:
    """Return the size of the frame that begins so, or None if it takes more bytes to tell."""
    if start[:1] == SINGLE_CHARACTER:
        return 1
    if start and start[0] == SHORT_START:
        return SHORT_LEN
    if start and start[0] != LONG_START:
        raise MalformedError("a wired frame starts with E5h, 10h or 68h")
    if len(start) < 4:
        return None
    if start[1] != start[2] or start[3] != LONG_START:
        raise MalformedError("a long frame starts with 68h, its L-field twice, and 68h")
    if start[1] < _MIN_L_FIELD:
        raise MalformedError(f"L-field {start[1]} is too small for a long frame")
    return start[1] + LONG_OVERHEAD


def parse_wired(frame: bytes) -> WiredFrame | None:
    """Return None for the single character, which acknowledges."""
    length = wired_length(frame)
    if length is None or len(frame) < length:
        raise TruncatedError(f"truncated wired frame: {len(frame)} of {length or 'more'} bytes")
    if len(frame) > length:
        raise MalformedError(f"the wired frame has {len(frame)} bytes, but should have {length}")
    if frame == SINGLE_CHARACTER:
        return None
    body = frame[1 if frame[0] == SHORT_START else 4 : -2]
    if frame[-2] != checksum(body):
        raise CrcError(f"the checksum is {frame[-2]:02X}h, but the sum is {checksum(body):02X}h")
    if frame[-1] != STOP:
        raise MalformedError("a wired frame ends with 16h")
    return WiredFrame(body[0], body[1], body[2:])
