"""Calendar arithmetic on seconds since 2000-01-01 UTC.

The ports' own `gmtime` and `mktime` disagree on the epoch and on time zones. M-Bus dates end in
2099, and until then every fourth year is a leap year.
"""

from micropython import const

HOUR_S = const(3_600)
DAY_S = const(86_400)
END_S = 36_525 * DAY_S  # 2100-01-01
_LEAP_CYCLE_DAYS = const(1_461)


def _days_before(year: int, month: int) -> int:
    """Count from the year's start. The slope fits all months but February, which it gives 30."""
    return (367 * month - 362) // 12 - (month > 2) * (2 if year % 4 else 1)


def to_fields(utc_s: int) -> tuple[int, int, int, int, int, int]:
    """Return year, month, day, hour, minute and second."""
    days, seconds = divmod(utc_s, DAY_S)
    years = 4 * days // _LEAP_CYCLE_DAYS
    days -= (years * _LEAP_CYCLE_DAYS + 3) // 4
    month = days // 32 + 1  # Or one more
    month += days >= _days_before(years, month + 1)
    days -= _days_before(years, month)
    return 2000 + years, month, days + 1, seconds // HOUR_S, seconds // 60 % 60, seconds % 60


def from_fields(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    if not 2000 <= year <= 2099:
        raise ValueError("the year must be 2000 to 2099")
    days = _days_before(year, month) + day - 1
    if not (1 <= month <= 12 and day >= 1 and days < _days_before(year, month + 1)):
        raise ValueError("there is no such date")
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60):
        raise ValueError("there is no such time of day")
    days += ((year - 2000) * _LEAP_CYCLE_DAYS + 3) // 4
    return days * DAY_S + hour * HOUR_S + minute * 60 + second


def to_iso(utc_s: int) -> str:
    return "{}-{:02}-{:02}T{:02}:{:02}:{:02}Z".format(*to_fields(utc_s))


def from_iso(iso: str) -> int:
    """Read a UTC time such as 2026-01-31T12:00:00Z. The seconds and the Z may be left out."""
    iso = iso.upper().replace("+00:00", "Z").rstrip("Z").replace(" ", "T")
    if len(iso) == 16:
        iso += ":00"
    if "".join(["0" if char.isdigit() else char for char in iso]) != "0000-00-00T00:00:00":
        raise ValueError("write a UTC time as 2026-01-31T12:00:00Z")
    return from_fields(int(iso[:4]), *[int(iso[at : at + 2]) for at in range(5, 19, 3)])
