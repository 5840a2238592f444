"""Data records and their value types (EN 13757-3), as far as ESMR 5 uses them."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from .errors import MalformedError, TruncatedError

FILLER = b"\x2f"

# Of the DIF, the VIF and the LVAR.
EXTENSION = 0x80
VARIABLE = 0x0D
SPECIAL = 0x0F
MAX_TEXT_LVAR = 0xBF
DATA_LEN = (0, 1, 2, 3, 4, 4, 6, 8, 0, 1, 2, 3, 4, 0, 6, 0)  # By the DIF's low nibble.

_TIME_INVALID = 0x80
_BCD_8_ABSOLUTE = 0x0C  # Spacing control (table 31), without its unit bits.
_SPACING_UNIT_S = (1, 60, 3600, 86400)
_MAX_SPACING = 250  # Higher values stand for months.


@dataclass(frozen=True, slots=True)
class Record:
    header: bytes  # DIB and VIB.
    data: bytes  # Without the LVAR byte.


def split_records(data: bytes) -> tuple[Record, ...]:
    records = []
    at = 0
    while at < len(data):
        start, dif = at, data[at]
        if dif == FILLER[0]:
            at += 1
            continue
        if dif & 0x0F == SPECIAL:
            raise MalformedError(f"DIF {dif:02X}h is not used in ESMR 5")
        at = _skip_block(data, _skip_block(data, at))
        header, size = data[start:at], DATA_LEN[dif & 0x0F]
        if dif & 0x0F == VARIABLE:
            size = data[at] if at < len(data) else 0
            at += 1
            if size > MAX_TEXT_LVAR:
                raise MalformedError(f"LVAR {size:02X}h is not used in ESMR 5")
        if at + size > len(data):
            raise TruncatedError(f"truncated record {header.hex().upper()}")
        records.append(Record(header, data[at : at + size]))
        at += size
    return tuple(records)


def _skip_block(data: bytes, start: int) -> int:
    """Return where the DIB or VIB that begins at `start` ends."""
    for at in range(start, len(data)):
        if not data[at] & EXTENSION:
            return at + 1
    raise TruncatedError("truncated record header")


def decode_bcd(data: bytes) -> int:
    digits = data[::-1].hex().upper()
    if not digits.isdigit():
        raise MalformedError(f"{digits} is not a BCD number")
    return int(digits)


def decode_text(data: bytes) -> str:
    return data[::-1].decode("latin-1")


def encode_time(time: datetime) -> bytes:
    """Return type I, in UTC (§6.2.1). Weekday and week are left unspecified, as in appendix B."""
    if time.tzinfo is None:
        raise ValueError("the time needs a time zone")
    time = time.astimezone(UTC)
    year = time.year - 2000
    if not 0 <= year <= 99:
        raise ValueError(f"type I cannot hold the year {time.year}")
    day, month = (year & 7) << 5 | time.day, year >> 3 << 4 | time.month
    return bytes([time.second, time.minute, time.hour, day, month, 0])


def decode_time(data: bytes) -> datetime:
    """Read type I as UTC. Weekday, week, leap year and daylight saving bits are ignored."""
    try:
        second, minute, hour, day, month, _ = data
        year = month >> 4 << 3 | day >> 5
        if year <= 99 and not minute & _TIME_INVALID:
            return datetime(
                2000 + year, month & 15, day & 31, hour & 31, minute & 63, second & 63, tzinfo=UTC
            )
    except ValueError:
        pass
    raise MalformedError(f"{data.hex().upper()} is not a valid type I time")


def decode_profile(data: bytes, base_time: datetime) -> list[tuple[datetime, int]]:
    """Return a compact profile, oldest value first. That one lies a step after `base_time`."""
    if len(data) < 6 or len(data) % 4 != 2:
        raise MalformedError(f"a compact profile of {len(data)} bytes holds no whole values")
    control, spacing = data[:2]
    if control & 0xCF != _BCD_8_ABSOLUTE or not 1 <= spacing <= _MAX_SPACING:
        raise MalformedError(f"profile spacing {data[:2].hex().upper()} is not used in ESMR 5")
    step = timedelta(seconds=spacing * _SPACING_UNIT_S[control >> 4])
    return [
        (base_time + number * step, decode_bcd(data[at : at + 4]))
        for number, at in enumerate(range(2, len(data), 4), start=1)
    ]
