"""Frame formats A and B (EN 13757-4): add and strip the CRCs.

A *frame* is what goes on the air. A *telegram* is a frame without its CRCs, and its L-field counts
the bytes that follow it, whichever format carried it.
"""

from collections.abc import Iterator

from .errors import CrcError, MalformedError, TruncatedError

_POLYNOMIAL = 0x1_3D65
CRC_LEN = 2
LINK_LEN = 10  # L, C, M and A: the first block of format A.
A_BLOCK_LEN = 16
B_BLOCK_LEN = 126
_BLOCK_LENS = {"A": (LINK_LEN, A_BLOCK_LEN), "B": (B_BLOCK_LEN, B_BLOCK_LEN)}  # First, and later.


def _crc_of_byte(byte: int) -> int:
    register = byte << 8
    for _ in range(8):
        register = register << 1 ^ (_POLYNOMIAL if register & 0x8000 else 0)
    return register


_CRC_TABLE = tuple(divmod(_crc_of_byte(byte), 256) for byte in range(256))


def crc(data: bytes) -> bytes:
    high = low = 0  # The register in two bytes, which takes no shifts
    for byte in data:
        high, next_low = _CRC_TABLE[high ^ byte]
        high, low = high ^ low, next_low
    return bytes((high ^ 0xFF, low ^ 0xFF))


def crc_follows(data: bytes, start: int, size: int) -> bool:
    end = start + size
    return data[end : end + CRC_LEN] == crc(data[start:end])


def starts_as_format_a(data: bytes) -> bool:
    return crc_follows(data, 0, LINK_LEN)


def format_a_length(l_field: int) -> int:
    """Return the size of a whole format A frame, CRCs included."""
    later_blocks = -((LINK_LEN - 1 - l_field) // A_BLOCK_LEN)
    return 1 + l_field + CRC_LEN * (1 + later_blocks)


def add_format_a(telegram: bytes) -> bytes:
    return _add_crcs(telegram, "A")


def add_format_b(telegram: bytes) -> bytes:
    l_field = len(telegram) - 1 + CRC_LEN * (1 if len(telegram) <= B_BLOCK_LEN else 2)
    if l_field > 0xFF:
        raise ValueError(f"a telegram of {len(telegram)} bytes does not fit in format B")
    return _add_crcs(bytes([l_field]) + telegram[1:], "B")


def strip_format_a(frame: bytes) -> bytes:
    _check_length(frame, format_a_length(_l_field(frame)))
    return _strip_crcs(frame, "A")


def strip_format_b(frame: bytes) -> bytes:
    _check_length(frame, 1 + _l_field(frame))
    if 0 < len(frame) - (B_BLOCK_LEN + CRC_LEN) <= CRC_LEN:
        raise MalformedError(f"L-field {frame[0]} leaves no data for format B's last block")
    telegram = _strip_crcs(frame, "B")
    return bytes([len(telegram) - 1]) + telegram[1:]


def strip_frame(mode: str, frame: bytes) -> bytes:
    """ESMR sends mode C in format B, and mode T in format A."""
    return strip_format_b(frame) if mode == "C" else strip_format_a(frame)


def without_crcs(frame: bytes, frame_format: str) -> bytes:
    """Leave out the bytes where format "A" or "B" has its CRCs, and check nothing."""
    return b"".join(frame[start:end] for start, end in _blocks(frame, frame_format))


def one_byte_repairs(frame: bytes) -> Iterator[tuple[bytes, int]]:
    """Yield each telegram that differs in one byte and has the frame's CRC, and the difference."""
    telegram = frame[:-CRC_LEN]
    # A CRC is linear: an error of e, n bytes before the end, changes it by e * x^(8n + 16).
    error = int.from_bytes(crc(telegram)) ^ int.from_bytes(frame[-CRC_LEN:])
    for at in range(len(telegram), 0, -1):
        for _ in range(8):
            error = (error ^ _POLYNOMIAL if error & 1 else error) >> 1
        if at < len(telegram) and error <= 0xFF:
            yield telegram[:at] + bytes([telegram[at] ^ error]) + telegram[at + 1 :], error


def _l_field(frame: bytes) -> int:
    if not frame:
        raise TruncatedError("truncated frame: it is empty")
    if frame[0] < LINK_LEN - 1:
        raise MalformedError(f"L-field {frame[0]} is too small for a link header")
    return frame[0]


def _check_length(frame: bytes, expected: int) -> None:
    if len(frame) < expected:
        raise TruncatedError(f"truncated frame: {len(frame)} of {expected} bytes")
    if len(frame) > expected:
        raise MalformedError(f"the frame has {len(frame)} bytes, but its L-field means {expected}")


def _add_crcs(telegram: bytes, frame_format: str) -> bytes:
    first_len, later_len = _BLOCK_LENS[frame_format]
    blocks = [telegram[:first_len]]
    blocks += [telegram[at : at + later_len] for at in range(first_len, len(telegram), later_len)]
    return b"".join(block + crc(block) for block in blocks)


def _strip_crcs(frame: bytes, frame_format: str) -> bytes:
    telegram = b""
    for start, end in _blocks(frame, frame_format):
        if crc(block := frame[start:end]) != frame[end : end + CRC_LEN]:
            raise CrcError(f"bad CRC at byte {end}")
        telegram += block
    return telegram


def _blocks(frame: bytes, frame_format: str) -> Iterator[tuple[int, int]]:
    """Yield where each block starts, and where its CRC does."""
    start, (size, later_len) = 0, _BLOCK_LENS[frame_format]
    while start < len(frame):
        end = max(min(start + size, len(frame) - CRC_LEN), start)
        yield start, end
        start, size = end + CRC_LEN, later_len
