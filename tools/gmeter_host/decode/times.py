"""Dates and times in ISO form, or why there is none (EN 13757-3 annex A)."""

from contextlib import suppress
from datetime import datetime, time

from gmeter_host import mbus
from gmeter_host.mbus.times import INVALID, TIME_LENS, decode_any_time, decode_time_of_day

from .model import NoValueError, count

_G_LEN, _J_LEN, _F_LEN, _I_LEN = 2, 3, 4, 6
_K_LEN = 4
_LAST_YEAR = 2099  # Type F can say more, but meters that do so mean this century.


def read_time(data: bytes, is_utc: bool) -> datetime:
    """Only ESMR's type I is in UTC (§6.2.1)."""
    try:
        moment = decode_any_time(data)
    except mbus.MalformedError:
        raise _no_time(data) from None
    if moment.year > _LAST_YEAR:
        likely = f"20{moment:%y-%m-%dT%H:%M}"
        raise NoValueError(f"its century bits say {moment.year}, but the meter may mean {likely}")
    return moment if is_utc and len(data) == _I_LEN else moment.replace(tzinfo=None)


def iso(moment: datetime) -> str:
    return moment.isoformat().replace("+00:00", "Z")


def time_text(data: bytes, is_utc: bool) -> str:
    """Read type G, J, F or I, whichever has this length."""
    if len(data) == _J_LEN:
        if seconds := decode_time_of_day(data):  # All zeros are type J's mark for invalid.
            return time(seconds // 3600, seconds // 60 % 60, seconds % 60).isoformat()
        raise _no_time(data)
    if len(data) not in TIME_LENS:
        raise NoValueError(f"no type of time has {count(len(data))}")
    moment = read_time(data, is_utc)
    return moment.date().isoformat() if len(data) == _G_LEN else iso(moment)


def daylight_savings(data: bytes) -> str:
    """Type K."""
    if len(data) != _K_LEN:
        raise NoValueError(f"type K has {count(_K_LEN)}")
    if not data[1] & 0x80:
        return "disabled"
    shift_h = (data[2] >> 5 & 3) * (1 if data[2] & 0x80 else -1)
    zone_h = data[0] >> 5 | (data[1] >> 5 & 3) << 3
    with suppress(ValueError):
        begin = datetime(2000, data[3] & 15, data[1] & 31, data[0] & 31)  # A leap year.
        end = datetime(2000, data[3] >> 4, data[2] & 31)
        zone = f", local time {zone_h} h from GMT" if zone_h < 24 else ""
        return f"{shift_h:+} h from --{begin:%m-%dT%H}:00 to --{end:%m-%d}{zone}"
    raise NoValueError("not a valid time")


def _no_time(data: bytes) -> NoValueError:
    pattern = _pattern(data)
    return NoValueError(f"recurring or unspecified: {pattern}" if pattern else "not a valid time")


def _pattern(data: bytes) -> str | None:
    """Return a time that has wildcards, with X for their digits, if it is otherwise sound."""
    before = {_G_LEN: 3, _F_LEN: 1}.get(len(data), 0)
    second, minute, hour, day, month, _ = (bytes(before) + data).ljust(_I_LEN, b"\0")
    if (minute & INVALID and len(data) != _J_LEN) or not any(data) or not data.strip(b"\xff"):
        return None
    any_month = 0 if len(data) == _I_LEN else 15
    date = [(month >> 4 << 3 | day >> 5, 127, 99), (month & 15, any_month, 12), (day & 31, 0, 31)]
    clock = [(hour & 31, 31, 23), (minute & 63, 63, 59), (second & 63, 63, 59)]
    date, clock = date * (len(data) != _J_LEN), clock * (len(data) != _G_LEN)
    if date and not month & 15 and any_month:
        return None
    if any(number > last and number != wild for number, wild, last in date + clock):
        return None
    texts = [
        joint.join("XX" if number == wild else f"{number:02}" for number, wild, _ in fields)
        for joint, fields in (("-", date), (":", clock))
    ]
    return "T".join(filter(None, texts)) if "XX" in "".join(texts) else None
