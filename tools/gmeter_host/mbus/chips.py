"""Line codes of modes T and C (§2.1, EN 13757-4): frames to and from the chips of a whole burst.

Chips are packed with the first one in the top bit. Inside they are strings of "0" and "1", which
lets `str` and `int` do the per-chip work. The receiver is strict, because it judges the
transmitter; only the CRCs are left to `frames`.
"""

import re

from .errors import MalformedError, TruncatedError
from .frames import format_a_length

UPLINK_CARRIER_HZ = 868_950_000
DOWNLINK_CARRIER_HZ = 868_300_000
DOWNLINK_CHIP_RATE = 32_768
DOWNLINK_DEVIATION_HZ = 50_000

_MIN_PREAMBLE_PAIRS = {"T": 19, "C": 16, "T2": 15}
_UPLINK_SYNC = "0000111101"
_DOWNLINK_SYNC = "000111011010010110"
_FORMAT_A_MARK = f"{0x54CD:016b}"
_FORMAT_B_MARK = f"{0x543D:016b}"
_MAX_TRAILING_CHIPS = 8
_PREAMBLE = re.compile("1?(?:01)*")

_THREE_OF_SIX = bytes.fromhex("16 0D 0E 0B 1C 19 1A 13 2C 25 26 23 34 31 32 29")
_BYTE_OF_THREE_OF_SIX = {
    f"{_THREE_OF_SIX[byte >> 4]:06b}{_THREE_OF_SIX[byte & 0xF]:06b}": byte for byte in range(256)
}
_MANCHESTER = [f"{byte:08b}".translate({ord("0"): "10", ord("1"): "01"}) for byte in range(256)]


def encode_downlink(frame: bytes) -> tuple[bytes, int]:
    """Return an E-meter's burst, with the shortest preamble allowed, and its chip count."""
    body = "".join([_MANCHESTER[byte] for byte in frame])
    burst = "01" * _MIN_PREAMBLE_PAIRS["T2"] + _DOWNLINK_SYNC + body + "01"
    return _pack(burst), len(burst)


def decode_uplink(chips: bytes, count: int) -> tuple[str, bytes]:
    """Return "T" and the format A frame, or "C" and the format B frame, in a meter's burst."""
    pairs, body = _synchronise(chips, count)
    # Both marks start with 010101, which is no 3-of-6 symbol.
    if body.startswith(_FORMAT_B_MARK):
        _check_preamble(pairs, "C")
        return "C", _read_format_b(body[len(_FORMAT_B_MARK) :])
    if body.startswith(_FORMAT_A_MARK):
        raise MalformedError("mode C with format A, where §4.3.3 asks for format B")
    _check_preamble(pairs, "T")
    frame, postamble = _read_format_a(body)
    if not 2 <= len(postamble) <= _MAX_TRAILING_CHIPS:
        raise MalformedError(f"postamble of {len(postamble)} chips")
    if "00" in postamble or "11" in postamble:
        raise MalformedError(f"postamble {postamble} does not alternate")
    return "T", frame


def _pack(chips: str) -> bytes:
    return (int(chips, 2) << -len(chips) % 8).to_bytes((len(chips) + 7) // 8, "big")


def _synchronise(chips: bytes, count: int) -> tuple[int, str]:
    """Return the number of 01 pairs before the sync word, and the chips after it."""
    if count > 8 * len(chips):
        raise TruncatedError(f"truncated burst: {8 * len(chips)} of {count} chips")
    burst = bin(int.from_bytes(b"\1" + chips))[3 : 3 + count]  # The 1 keeps the leading zeros.
    preamble, found, body = burst.partition(_UPLINK_SYNC)
    if not found or not _PREAMBLE.fullmatch(preamble):
        raise MalformedError("the burst does not start with a preamble and a sync word")
    return len(preamble) // 2, body


def _check_preamble(pairs: int, mode: str) -> None:
    needed = _MIN_PREAMBLE_PAIRS[mode]
    if pairs < needed:
        raise MalformedError(f"preamble of {pairs} pairs, where mode {mode} needs {needed}")


def _read_format_a(body: str) -> tuple[bytes, str]:
    """Return the frame, at 12 chips a byte, and the chips after it."""
    try:
        _check_complete(body, 12)
        end = 12 * format_a_length(_BYTE_OF_THREE_OF_SIX[body[:12]])
        _check_complete(body, end)
        frame = bytes([_BYTE_OF_THREE_OF_SIX[body[at : at + 12]] for at in range(0, end, 12)])
    except KeyError as error:
        raise MalformedError(f"invalid 3-of-6 symbol in {error.args[0]}") from None
    return frame, body[end:]


def _read_format_b(body: str) -> bytes:
    _check_complete(body, 8)
    end = 8 * (1 + int(body[:8], 2))
    _check_complete(body, end)
    if len(body) - end > _MAX_TRAILING_CHIPS:
        raise MalformedError(f"{len(body) - end} trailing chips after the frame")
    return int(body[:end], 2).to_bytes(end // 8)


def _check_complete(body: str, needed: int) -> None:
    if len(body) < needed:
        raise TruncatedError(f"truncated burst: {len(body)} of {needed} chips after the sync word")
