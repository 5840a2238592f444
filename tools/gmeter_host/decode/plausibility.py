"""How much some bytes look like a meter's records, and not like ciphertext or a vendor's format.

About one ciphertext in eight splits into records, so that proves little. Each trait of a record
therefore scores about log2 of how much more often meters send it than random bytes show it.
"""

from decimal import Decimal

from gmeter_host.mbus.records import INTEGER_CODINGS, Record, decode_text, is_records, split

from . import values, vib
from .vifs import Kind

# The scores that suffice, by how likely plain records were beforehand.
EXPECTED_BITS = 4  # On a wire, under a word that names no security mode.
POSSIBLE_BITS = 11  # As after the check bytes, which are worth 16 more.
DIEHL_BITS = 18  # Scrambled on the air, but often logged plain.
UNLIKELY_BITS = 27
_CHANCE_BITS = 5  # Of random bytes that split into records, 99 in 100 score less.
_GARBLED_BITS = -8  # Few meters send a run of records that scores as little.

_USUAL_VIFS = bytes.fromhex(
    "03 04 05 06 07 0D 0E 0F 12 13 14 15 16 22 2B 2C 2D 2E 3B 3C 3E"
    "59 5A 5B 5D 5E 5F 61 62 65 66 6C 6D 6E 78 FD"
)
_PADDING = (0x00, 0x2F, 0xFF)


def score_bits(data: bytes, size: int | None = None) -> float:
    """Only what starts in the first `size` bytes counts, since the rest is plain in any case."""
    if not is_records(data):
        return float("-inf")
    left, score = len(data) if size is None else size, 0.0
    for record in split(data):
        if left <= 0:
            break
        length = len(bytes(record))
        if record.is_filler:
            score += 6 * min(length, left)
        elif record.is_manufacturer_data:
            own = record.data[: left - 1]
            return score + 5 + max(0, 4 * sum(map(own.count, _PADDING)) - len(own) / 3 - 6)
        elif length <= left:
            score += record_bits(record)
        left -= length
    return score + 2 * (left == 0)


def looks_like_chance(data: bytes) -> bool:
    """Whether these records, or some in a row, are more like bytes that only happen to split."""
    run = worst = 0.0
    for record in split(data):
        if record.vib:
            run = min(run + record_bits(record), 0)
            worst = min(worst, run)
    return worst <= _GARBLED_BITS or (worst < 0 and score_bits(data) < _CHANCE_BITS)


def record_bits(record: Record) -> float:
    return _header_bits(record) + _data_bits(record)


def _header_bits(record: Record) -> float:
    if not record.data:
        return -6
    score = -1.5 if record.function or len(record.dib) > 1 else 2.5
    if vib.interpret(record.vib).quantity.kind in (Kind.OPAQUE, Kind.UNREADABLE):
        return score - (0 if record.vib[0] & 0x7F == 0x7F else 4)
    return score + (2.5 if record.vib[0] in _USUAL_VIFS else -1)


def _data_bits(record: Record) -> float:
    data = record.data
    if not data:
        return 0
    quantity, profile = vib.interpret(record.vib)
    if record.is_text:
        text = decode_text(data)
        return 4 if profile else len(data) if text.isascii() and text.isprintable() else -3
    value = values.read(record, quantity).value
    if quantity.kind is Kind.TIME and value:
        return 3
    if value is None:
        return 5 if len(data) > 1 and len(set(data[:-1])) == 1 and data[0] in _PADDING else -4
    if values.is_bcd(record) or record.coding in INTEGER_CODINGS:
        sign = b"\xff" if data.endswith(b"\xff\xff") else b"\0"
        zeros = len(data) - len(data.rstrip(sign))  # Few counters are near their end.
        size = 6 * zeros - 1 if zeros else 2 if data[-1] < 0x10 else -1
        return size + len(data) * values.is_bcd(record)
    return 2 if isinstance(value, Decimal) and -4 < value.adjusted() < 9 else -3
