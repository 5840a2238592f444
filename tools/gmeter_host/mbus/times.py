"""Dates and times of types F, G, I and J (EN 13757-3 annex A)."""

from datetime import UTC, datetime

from .errors import MalformedError

TIME_LENS = (2, 4, 6)  # Of types G, F and I.

INVALID = 0x80  # In the minute's byte.
_LAST_CIRCULAR_YEAR = 2080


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
        if year <= 99 and not minute & INVALID:
            return datetime(
                2000 + year, month & 15, day & 31, hour & 31, minute & 63, second & 63, 0, UTC
            )
    except ValueError:
        pass
    raise MalformedError(f"{data.hex().upper()} is not a valid type I time")


def decode_any_time(data: bytes) -> datetime:
    """Read type G, F or I, whichever has this length, as UTC."""
    if len(data) not in TIME_LENS[:2]:
        return decode_time(data)
    # F is I without its first and last byte, and G is F's second half.
    type_f = data.rjust(4, b"\0")
    time, hundreds = decode_time(b"\0" + type_f + b"\0"), type_f[1] >> 5 & 3
    if not hundreds and time.year <= _LAST_CIRCULAR_YEAR:
        return time
    try:
        return time.replace(year=time.year + 100 * (hundreds - 1))
    except ValueError:
        raise MalformedError(f"{data.hex().upper()} is 29 February of a common year") from None


def decode_time_of_day(data: bytes) -> int | None:
    """Read type J as seconds. Return None if it is invalid."""
    second, minute, hour = data[0] & 63, data[1] & 63, data[2] & 31
    return 3600 * hour + 60 * minute + second if second < 60 and minute < 60 and hour < 24 else None
