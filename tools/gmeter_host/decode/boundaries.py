"""Where frames start and end in a row of bytes, whatever printed them.

A start is judged by its *evidence*: about how many bits of luck other bytes would need to look so.
"""

import re
from collections.abc import Iterator
from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.mbus import frames, wired
from gmeter_host.mbus.frames import A_BLOCK_LEN, B_BLOCK_LEN, CRC_LEN, LINK_LEN

from . import framing, names, sticks
from .model import Capture

POSSIBLE = 7  # Enough where a telegram is expected.
LIKELY = 13  # Enough for the first bytes of any hex, or right after another frame.
CLEAR = 16  # Enough after unknown bytes.
CERTAIN = 22  # Enough inside another frame, unless CRCs have confirmed that.

MAX_FRAME_LEN = frames.format_a_length(0xFF)
_KNOWN_CS = bytes.fromhex(
    "06 08 18 28 38 40 43 44 46 47 48 53 5A 5B 63 73 7A 7B"
)  # ACK's 00h proves nothing.
_KNOWN_CIS = {*names.CI_FIELDS, *names.MANUFACTURER_CIS, 0x79, *range(0x8C, 0x91)}  # ELL and AFL.
_CANDIDATE = re.compile(
    rb"(?s)(?=[\x09-\xff][\0%b]|\x68.|\xa5.\x03|\xff\x03)" % re.escape(_KNOWN_CS)
)
_TEXT = re.compile(rb"[ -~\r\n]{10,}")
_CI_LONG_HEADER = 0x72
_CONTAINER = b"\xfd\x3b"  # The VIB of a record that holds a telegram.


def evidence(data: bytes, sender: bytes = b"") -> int:
    """`sender` is the C- and M-field of a telegram close by."""
    if framing.is_checked_wired(data) or framing.is_checked_wired(data[: wired.SHORT_LEN]):
        return CERTAIN
    if len(data) < 2 or _TEXT.fullmatch(data):  # What a serial port has read may be text.
        return 0
    if (
        data[0] == wired.LONG_START
        and data[1:4] == bytes([data[1], data[1], data[0]])[: len(data) - 1]
    ):
        return CLEAR if len(data) > 3 else POSSIBLE
    start = sticks.header_len(data)
    head = data[start : start + LINK_LEN + 1]
    if len(head) < 2 or head[0] < LINK_LEN - 1:
        return 0
    letters = int.from_bytes(head[2:4], "little")
    is_name = len(head) > 3 and all(1 <= letters >> shift & 0x1F <= 26 for shift in (0, 5, 10))
    is_usual, has_ci = head[1] in framing.USUAL_CS, not _KNOWN_CIS.isdisjoint(head[LINK_LEN:])
    is_bcd = len(head) > 7 and head[4:8].hex().isdigit()
    signs = [
        (8, start),
        (4, head[1] in _KNOWN_CS),
        (3, is_usual or (head[0] == wired.SHORT_START and len(data) <= wired.SHORT_LEN)),
        (1, is_name),
        (5, is_bcd),
        (2, is_usual and is_name and has_ci and not is_bcd),  # Some makers number in binary.
        (3, has_ci),
        (6, head[1:4] == sender),
        (6, len(data) in (data[0] + 1, frames.format_a_length(data[0]))),
        (16 if is_name else 8, frames.starts_as_format_a(data)),  # Zeros leave a CRC as it is.
    ]
    return sum(bits for bits, is_seen in signs if is_seen)


def starts_clearly(data: bytes, sender: bytes) -> bool:
    """Whether a row of wrapped hex is a new frame. Data now and then looks like a rare kind."""
    found = evidence(data, sender)
    if len(data) <= LINK_LEN:
        return found >= LIKELY
    is_rare = data[1] not in framing.USUAL_CS and data[0] != wired.LONG_START
    return found >= CLEAR + 3 * is_rare


def length(data: bytes) -> int:
    """How long the frame that starts here says it is."""
    if sticks.header_len(data):
        return sticks.length(data)
    if framing.is_checked_wired(data[: wired.SHORT_LEN]):
        return wired.SHORT_LEN
    if framing.is_wired(Capture(data)):
        with suppress(mbus.MBusError):
            return mbus.wired_length(data) or len(data)
        return len(data)
    return frames.format_a_length(data[0]) if frames.starts_as_format_a(data) else 1 + data[0]


def is_checked(data: bytes) -> bool:
    """Whether CRCs or a checksum confirm all of the frame that starts here."""
    frame = data[: length(data)]
    if len(frame) < length(data):
        return False
    if sticks.header_len(frame):
        return sticks.is_checked(frame)
    with suppress(mbus.MBusError):
        if frames.starts_as_format_a(frame):
            return bool(mbus.strip_format_a(frame))
        if frames.crc_follows(frame, 0, min(len(frame) - CRC_LEN, B_BLOCK_LEN)):
            return bool(mbus.strip_format_b(frame))
    return framing.is_checked_wired(frame)


def is_confirmed(data: bytes) -> bool:
    """Whether it is one checked frame, and nothing else."""
    return bool(data) and len(data) == length(data) and is_checked(data)


def cut(data: bytes, is_meant: bool) -> Iterator[tuple[int, int]]:
    """Yield where each frame starts and ends, with any bytes that follow it.

    If the bytes are meant as a telegram, they count as one even without a start that can be seen.
    """
    first = data[: MAX_FRAME_LEN + 1]
    found = evidence(first)
    is_wired = framing.is_wired(Capture(first)) and (is_meant or len(data) > 1)
    start = 0
    if found < LIKELY and not is_wired:
        start = _next_start(data, 1, 0, b"")
        is_long = start >= LINK_LEN and start != mbus.KEY_LEN
        if is_meant and (is_long or (found >= POSSIBLE and start > 1)):
            yield 0, start
    while start < len(data):
        frame = data[start : start + MAX_FRAME_LEN + 1]
        claimed = start + length(frame)
        end = _next_start(data, start + _sure_len(frame), claimed, frame[1:4])
        yield start, end
        start = end


def inner_start(telegram: bytes) -> int | None:
    """Return where another seems to start, though not so certainly that `cut` would part them."""
    for at in range(LINK_LEN, len(telegram) - LINK_LEN):
        is_usual = telegram[at + 1] in framing.USUAL_CS and not _is_data(telegram, at)
        if is_usual and evidence(telegram[at:], telegram[1:4]) >= CLEAR:
            return at
    return None


def _sure_len(frame: bytes) -> int:
    """How many of its first bytes can be no other frame's."""
    if is_checked(frame):
        return length(frame)
    if not frames.starts_as_format_a(frame):
        return sticks.header_len(frame) + 1
    at = LINK_LEN + CRC_LEN
    while frames.crc_follows(frame, at, A_BLOCK_LEN):
        at += A_BLOCK_LEN + CRC_LEN
    return at


def _next_start(data: bytes, first: int, claimed: int, sender: bytes) -> int:
    for match in _CANDIDATE.finditer(data, first):
        at = match.start()
        needed = LIKELY if at == claimed else CLEAR
        if at < claimed and (
            len(data) <= claimed + framing.MAX_SURPLUS or data[at + 1] not in framing.USUAL_CS
        ):
            needed = CERTAIN
        found = evidence(data[at : at + MAX_FRAME_LEN + 1], sender)
        if found >= needed and not (at < claimed and _is_data(data, at)):
            return at
    return len(data)


def _is_data(data: bytes, at: int) -> bool:
    """Whether what looks like a start inside a frame is more likely a part of it."""
    is_long_header = at > LINK_LEN and data[at - 3] == _CI_LONG_HEADER  # Its ID starts with 44.
    is_small_number = data[at + 4 : at + 8].count(0) > 2
    return is_long_header or is_small_number or data.endswith(_CONTAINER, 0, at)
