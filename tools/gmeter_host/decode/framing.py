"""Work out whether some bytes are format A, format B or without CRCs, and take the CRCs off.

The hard case is L + 1 bytes with no matching CRC: a sound telegram without CRCs, or a damaged
format B frame. Only the structure within can tell. Damage that fits the structure goes unseen, so
such a telegram is marked as not verified.

Receivers also leave format A's last CRC on, or add bytes of their own. Those are taken off only
where the telegram is whole without them.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

from gmeter_host import mbus
from gmeter_host.mbus import frames, wired
from gmeter_host.mbus.frames import A_BLOCK_LEN, B_BLOCK_LEN, CRC_LEN, LINK_LEN, crc_follows
from gmeter_host.mbus.records import FILLER, SELECTION

from .model import Capture, Framing, count
from .structure import Fit, fit

USUAL_CS = (mbus.SND_NR, mbus.SND_IR)
MAX_SURPLUS = 4  # Bytes that a receiver may leave after a telegram.
FAILING_CRC = "bad CRC: by its contents it ends in a CRC, as format B does, and that fails"
_A_L_FIELDS = {frames.format_a_length(l_field): l_field for l_field in range(LINK_LEN - 1, 256)}
_SESSION_CIS = (b"\x8d", b"\x8f")  # Extended link layers with a CRC of their own.
_OPEN_DIFS = b"\x0f\x1f\x2f"  # Manufacturer's data and fillers, which need no VIF.
_UNSEEN = "damage may go unseen"


@dataclass(frozen=True, slots=True)
class Unframed:
    telegram: bytes  # With the L-field as it was given.
    description: str
    verified: bool = True
    surplus: bytes = b""  # What followed it.


def is_wired(capture: Capture) -> bool:
    """Whether it is meant as a wired frame, sound or not. 10h and 68h are L-fields too."""
    data = capture.data
    if capture.framing not in (Framing.UNKNOWN, Framing.A_OR_B) or not data:
        return capture.framing is Framing.WIRED
    if len(data) > wired.SHORT_LEN and is_checked_wired(data):
        return True
    if len(data) == wired.SHORT_LEN and data[0] == wired.SHORT_START:
        return data[4] == wired.STOP or data[3] == wired.checksum(data[1:3])
    if len(data) < 4 or frames.starts_as_format_a(data):
        return data == wired.SINGLE_CHARACTER
    starts, l_field = [data[0], data[3]].count(wired.LONG_START), len(data) - wired.LONG_OVERHEAD
    is_wireless_len = len(data) in (data[0] - 1, data[0] + 1, frames.format_a_length(data[0]))
    if starts == 2 and data[1] == data[2]:  # It may be cut short, or too long.
        return not is_wireless_len or data[1] == l_field or data[1] not in USUAL_CS
    if is_wireless_len:
        return False
    return data[-1] == wired.STOP and starts + data[1:3].count(l_field & 0xFF) == 3


def is_checked_wired(data: bytes) -> bool:
    """Whether it starts with a short or long frame whose checksum is good."""
    with suppress(mbus.MBusError):
        is_whole = mbus.parse_wired(data[: mbus.wired_length(data)]) is not None
        return is_whole and (data[0] == wired.LONG_START or len(data) < LINK_LEN)
    return False


def cut_wired(capture: Capture) -> tuple[bytes, str]:
    """Return the frame, and a remark on what follows it. A trace has the frame alone."""
    data = capture.data
    length = mbus.wired_length(data) if capture.framing is Framing.UNKNOWN else None
    return (data[:length], _remark(data[length:])) if length else (data, "")


def unframe(capture: Capture) -> Unframed:
    data, framing = capture.data, capture.framing
    if not data or framing is Framing.A:
        return _format_a(data)
    if framing is Framing.B:
        return _format_b(data)
    if framing is Framing.REMOVED:
        if len(data) != 1 + data[0] and not _is_b_without_crcs(data):
            raise _length_error(data, 1 + data[0])
        return Unframed(data, "CRCs checked and removed by the receiver")
    if framing is Framing.UNKNOWN and has_last_crc(data):  # It covers only the last block.
        return Unframed(data[:-CRC_LEN], f"only format A's last CRC: {_UNSEEN}", verified=False)
    if len(data) == frames.format_a_length(data[0]) and not (
        framing is Framing.UNKNOWN and _ends_at_its_l_field(data)
    ):
        return _format_a(data)
    if _has_damaged_l_field(data):
        raise mbus.CrcError("bad CRC: the L-field is damaged")
    if framing is Framing.A_OR_B:
        return _format_a(data) if frames.starts_as_format_a(data) else _format_b(data)
    return _guess(data)


def has_last_crc(data: bytes) -> bool:
    """The L-field may count that CRC, or not, or be two too small, as rtl_433's was."""
    telegram = data[:-CRC_LEN]
    if len(telegram) <= LINK_LEN or len(data) - 1 - data[0] not in (0, 2, 4):
        return False
    last_len = _last_block_len(telegram)
    if not crc_follows(data, len(telegram) - last_len, last_len):
        return False
    if frames.starts_as_format_a(data) or crc_follows(data, 0, B_BLOCK_LEN):
        return False
    if data.endswith(b"\xff\xff") and len(data) == 1 + data[0]:  # The CRC of zeros, or just data.
        return fit(data) is Fit.BROKEN
    return fit(telegram) is not Fit.BROKEN


def _ends_at_its_l_field(data: bytes) -> bool:
    """A receiver's bytes can bring a telegram to the length of format A."""
    telegram = data[: 1 + data[0]]
    return not frames.starts_as_format_a(data) and (
        crc_follows(telegram, 0, len(telegram) - CRC_LEN) or fit(telegram) >= Fit.BLOCKS
    )


def _format_a(frame: bytes) -> Unframed:
    if len(frame) >= LINK_LEN + CRC_LEN and not frames.starts_as_format_a(frame):
        raise mbus.CrcError(f"bad CRC at byte {LINK_LEN}")  # So L cannot be trusted either.
    return Unframed(mbus.strip_format_a(frame), "format A, CRCs good")


def _format_b(frame: bytes) -> Unframed:
    return Unframed(frame[:1] + mbus.strip_format_b(frame)[1:], "format B, CRCs good")


def _guess(data: bytes) -> Unframed:
    length, as_given = 1 + data[0], fit(data)
    # Once in 65,536 times, two bytes of a telegram look like a CRC.
    if not (len(data) == length and as_given is Fit.ESMR):
        if frames.starts_as_format_a(data) or crc_follows(data, LINK_LEN + CRC_LEN, A_BLOCK_LEN):
            length = frames.format_a_length(data[0])
            return _ignoring(data[length:], _format_a(data[:length]))
        if crc_follows(data, 0, min(max(length - CRC_LEN, LINK_LEN), B_BLOCK_LEN)) and (
            len(data) != length or length > B_BLOCK_LEN + CRC_LEN
        ):
            return _ignoring(data[length:], _format_b(data[:length]))
    if len(data) > length:
        return _with_surplus(data[:length], data[length:])
    if len(data) < length:
        if not _is_b_without_crcs(data):
            raise _length_error(data, length)
        return Unframed(data, f"format B without its CRCs: {_UNSEEN}", verified=False)
    if as_given is not Fit.ESMR or fit(data[:-CRC_LEN]) is Fit.ESMR:
        with suppress(mbus.MBusError):
            return _format_b(data)
    for end in (-1, -CRC_LEN):
        is_data = as_given is not Fit.BROKEN and data[end] in _OPEN_DIFS
        if not is_data and fit(data[:end]) is Fit.BLOCKS:
            return _after_blocks(data[:end], data[end:])
    if as_given is not Fit.ESMR and _is_damaged_b(data, as_given):
        raise mbus.CrcError(FAILING_CRC)
    return Unframed(data, f"no CRCs: {_UNSEEN}", verified=False)


def _with_surplus(telegram: bytes, surplus: bytes) -> Unframed:
    """No CRC matches. A receiver may add a few bytes, such as an RSSI, and fill up with zeros."""
    as_cut = fit(telegram) if len(telegram) > LINK_LEN else Fit.BROKEN
    if as_cut is Fit.BROKEN or len(surplus.rstrip(b"\0")) > MAX_SURPLUS:
        raise _length_error(telegram + surplus, len(telegram))
    if len(surplus) == CRC_LEN:  # Or is it format A's last CRC, after one bit has flipped?
        last = b"\0" + telegram[-_last_block_len(telegram) :] + surplus  # 0 stands for an L-field.
        in_crc = int.from_bytes(frames.crc(last[:-CRC_LEN])) ^ int.from_bytes(surplus)
        flips = [in_crc, *(flipped for _, flipped in frames.one_byte_repairs(last))]
        if any(flipped.bit_count() == 1 for flipped in flips):
            raise mbus.CrcError("bad CRC: format A's last CRC is left on, and fails")
        if as_cut is Fit.BLOCKS:
            return _after_blocks(telegram, surplus)
    return _ignoring(surplus, _guess(telegram))


def _last_block_len(telegram: bytes) -> int:
    return (len(telegram) - LINK_LEN - 1) % A_BLOCK_LEN + 1


def _after_blocks(telegram: bytes, surplus: bytes) -> Unframed:
    repairs = frames.one_byte_repairs(telegram + surplus) if len(surplus) == CRC_LEN else ()
    if any(flipped.bit_count() == 1 and fit(each) is Fit.BLOCKS for each, flipped in repairs):
        raise mbus.CrcError(FAILING_CRC)
    return _ignoring(surplus, Unframed(telegram, f"no CRCs: {_UNSEEN}", verified=False))


def _ignoring(surplus: bytes, unframed: Unframed) -> Unframed:
    return replace(unframed, description=unframed.description + _remark(surplus), surplus=surplus)


def _remark(surplus: bytes) -> str:
    return f"; {count(len(surplus))} after its end ignored" if surplus else ""


def _is_b_without_crcs(data: bytes) -> bool:
    """Whether the bytes that the L-field misses were CRCs, and not data."""
    crcs = 1 if len(data) <= B_BLOCK_LEN else 2
    if len(data) + crcs * CRC_LEN != 1 + data[0]:
        return False
    return fit(data) >= Fit.BLOCKS or data.startswith(_SESSION_CIS, LINK_LEN)


def _is_damaged_b(data: bytes, as_given: Fit) -> bool:
    if len(data) > B_BLOCK_LEN + 2 * CRC_LEN:
        second_len = len(data) - B_BLOCK_LEN - 2 * CRC_LEN
        inner = frames.without_crcs(data, "B")
        return crc_follows(data, B_BLOCK_LEN + CRC_LEN, second_len) or fit(inner) is Fit.ESMR
    # Is the telegram complete just where the CRC would start?
    shortened = fit(data[:-CRC_LEN])
    if shortened is Fit.ESMR and not data.endswith(FILLER * 2):
        return True
    if shortened >= Fit.BLOCKS and as_given is Fit.BROKEN:
        return True
    if shortened is Fit.EXACT and data[1] == mbus.SND_NR and data[-2] & 0x0F == SELECTION:
        return True  # The CRC reads as a readout selection, which no meter sends.
    # Or has the damage hit the structure? Many a sound telegram is one byte from a matching CRC
    # by chance, so the repair must also give a convincing telegram.
    return any(
        fit(repaired) >= (Fit.BLOCKS if flipped.bit_count() == 1 else Fit.ESMR)
        for repaired, flipped in frames.one_byte_repairs(data)
    )


def _has_damaged_l_field(data: bytes) -> bool:
    """Whether the first CRC matches once the L-field is what the length asks for."""
    l_field = _A_L_FIELDS.get(len(data), data[0])
    if l_field != data[0] and frames.starts_as_format_a(bytes([l_field]) + data[1:]):
        return len(data) != 1 + data[0] or fit(data) is not Fit.ESMR
    if len(data) == 1 + data[0] or not LINK_LEN < len(data) <= 256:
        return False
    first_len = min(len(data) - CRC_LEN, B_BLOCK_LEN)
    return crc_follows(bytes([len(data) - 1]) + data[1:], 0, first_len)


def _length_error(data: bytes, expected: int) -> mbus.MBusError:
    if len(data) < expected:
        return mbus.TruncatedError(f"{len(data)} bytes, where the L-field means {expected} or more")
    return mbus.MalformedError(f"{len(data)} bytes are more than the L-field, {data[0]}, means")
