"""Dates and times of types F, G and I (EN 13757-3 annex A).

pymbusparser takes day 31 for "every day", so it is not asked.
"""

from datetime import datetime

from gmeter_host import mbus

TYPES = {2: "G", 4: "F", 6: "I"}  # By length.


def read_time(data: bytes, is_utc: bool) -> datetime | None:
    """Return None if it is invalid, or has wildcards. Only ESMR's type I is in UTC (§6.2.1)."""
    # F is I without its first and last byte, and G is F's second half.
    as_type_i = {2: b"\0\0\0" + data + b"\0", 4: b"\0" + data + b"\0"}.get(len(data), data)
    try:
        time = mbus.decode_time(as_type_i)
    except mbus.MalformedError:
        return None
    if len(data) == 6:
        return time if is_utc else time.replace(tzinfo=None)
    hundreds = data[1] >> 5 & 3 if len(data) == 4 else 0
    if not hundreds and time.year > 2080:
        time = time.replace(year=time.year - 100)
    return time.replace(tzinfo=None)


def iso(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")


def time_value(data: bytes, is_utc: bool) -> str | None:
    time = read_time(data, is_utc)
    if time is None:
        return None
    return time.date().isoformat() if len(data) == 2 else iso(time)
