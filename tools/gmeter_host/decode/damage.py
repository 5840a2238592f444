"""What hints at damage in a telegram that has been read, though no CRC, MAC or tag confirms it."""

from collections.abc import Iterator

from gmeter_host import mbus
from gmeter_host.mbus.ciphers import BLOCK_LEN
from gmeter_host.mbus.frames import CRC_LEN, one_byte_repairs
from gmeter_host.mbus.records import FILLER

from . import boundaries
from .framing import FAILING_CRC, Unframed
from .model import Capture, Decoded, count
from .structure import Fit, fit


def signs(capture: Capture, unframed: Unframed) -> Iterator[str]:
    """Yield a warning for each. Sound telegrams show them too, so none is a failure."""
    data = capture.data
    if capture.lines > 1:
        yield f"{capture.lines} lines were joined, and no CRC confirms that they belong together"
    if len(data) <= data[0]:
        missing = count(1 + data[0] - len(data))
        yield f"it may be cut short: the {missing} that it lacks were taken for format B's CRCs"
    elif len(unframed.surplus) >= CRC_LEN:
        yield f"the {count(len(unframed.surplus))} after its end may hold a CRC that fails"
    elif len(data) == len(unframed.telegram) and _is_nearly_format_b(data):
        yield "it may be format B with a bad CRC: one changed byte would make that CRC match"
    if (start := boundaries.inner_start(unframed.telegram)) is not None:
        yield f"it may be cut short: what looks like another telegram starts at byte {start}"


def rule_out(unframed: Unframed, decoded: Decoded) -> None:
    """Take decrypted values back if two bytes after the cipher blocks are a CRC but for one byte.

    One telegram in five is so by chance. But damage to the first block would have broken the check
    bytes, and damage to the last one any fillers.
    """
    telegram = unframed.telegram
    plain = b"".join(field.data for field in decoded.fields if field.layer == "application")
    if len(unframed.surplus) != CRC_LEN or decoded.verified or telegram.endswith(plain):
        return
    start = len(telegram) + -len(plain) // BLOCK_LEN * BLOCK_LEN
    first, last = slice(start, start + BLOCK_LEN), slice(-BLOCK_LEN, None)
    sound = [first, last] if plain.endswith(FILLER) else [first]
    if any(
        all(telegram[block] == repaired[block] for block in sound) and fit(repaired) is Fit.BLOCKS
        for repaired, _ in one_byte_repairs(telegram + unframed.surplus)
    ):
        decoded.readings.clear()
        decoded.fields[:] = [field for field in decoded.fields if field.layer != "application"]
        raise mbus.CrcError(FAILING_CRC)


def _is_nearly_format_b(data: bytes) -> bool:
    """`framing` has refused it where the repaired telegram is more convincing still."""
    return any(
        fit(repaired) >= (Fit.OPEN if flipped.bit_count() == 1 else Fit.BLOCKS)
        for repaired, flipped in one_byte_repairs(data)
    )
