"""Notice that the IV of mode 5 had another access number than the header.

The check bytes cannot show that: the access number is XORed into plain bytes 8 to 15 only.
"""

from itertools import accumulate

from gmeter_host.mbus.address import ADDRESS_LEN
from gmeter_host.mbus.ciphers import BLOCK_LEN
from gmeter_host.mbus.records import FILLER, Record, is_records, split
from gmeter_host.mbus.security import CHECK_BYTES

from .model import Decoded, count
from .plausibility import record_bits, score_bits

_REACH = slice(ADDRESS_LEN, BLOCK_LEN)
_ORDINARY_BITS = 5  # A record with this score gives no reason to search.
_SCORED_LEN = 22  # The first block, and enough of the next to show if records run on into it.
# By how much the data must look more like records under the other number.
_WARNING_BITS = 8
_WITHHOLDING_BITS = 20


def without_garbled(plain: bytes, access: int, decoded: Decoded) -> bytes:
    """Warn, and where there is little doubt keep only what reads the same under both numbers."""
    if is_records(plain):
        reached = _reached(plain)
        if _hides(reached) or all(record_bits(each) >= _ORDINARY_BITS for each in reached):
            return plain
    # The likely mistakes, and whatever would bring a zero or a filler to light.
    numbers = {0, (access - 1) % 256, (access + 1) % 256}
    numbers |= {access ^ byte ^ meant for byte in plain[_REACH] for meant in (0, *FILLER)}
    best, other = max((_score_bits(_altered(plain, access ^ each)), each) for each in numbers)
    given = _score_bits(plain)
    if best - given >= _WARNING_BITS:
        decoded.warnings.append(
            f"the data looks more like records with access number {other} in the IV, not {access}"
        )
    if best - given < max(_WITHHOLDING_BITS, given) or not is_records(plain):
        return plain
    others = _placed(_altered(plain, access ^ other))
    kept = b"".join(bytes(each) for at, each in _placed(plain).items() if others.get(at) == each)
    decoded.unread = f"{count(len(plain) - len(kept))} of records that the access number changes"
    return kept


def _altered(plain: bytes, difference: int) -> bytes:
    return plain[:ADDRESS_LEN] + bytes(b ^ difference for b in plain[_REACH]) + plain[BLOCK_LEN:]


def _score_bits(plain: bytes) -> float:
    if not is_records(plain) or _hides(_reached(plain)):
        return 0
    return max(score_bits(plain.removeprefix(CHECK_BYTES[5]), _SCORED_LEN), 0)


def _placed(plain: bytes) -> dict[int, Record]:
    records = list(split(plain))
    return dict(zip(accumulate((len(bytes(each)) for each in records), initial=0), records))


def _reached(plain: bytes) -> list[Record]:
    """Return the records that have any of the bytes in question."""
    return [
        each
        for at, each in _placed(plain).items()
        if ADDRESS_LEN - len(bytes(each)) < at < BLOCK_LEN and not each.is_filler
    ]


def _hides(records: list[Record]) -> bool:
    """Manufacturer's data may hold anything, so its score says nothing."""
    return any(record.is_manufacturer_data for record in records)
