"""One cell's date and time, read as far as it can be without the other rows."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from .options import DATE_ORDERS

DAY_S = 86_400
JOINT = "\t"  # Between the cells of a time that has several columns
_MAX_LEN = 100
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SERIAL_OF_1970 = 25_569  # Spreadsheets count days from 1899-12-30.
_MONTH_NAMES = (
    "january januari januar jänner janvier",
    "february februari februar février fevrier",
    "march maart mrt märz maerz marz mrz mars",
    "april avril",
    "may mei mai",
    "june juni juin",
    "july juli juillet",
    "august augustus août aout",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember décembre decembre",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday"
    " maandag dinsdag woensdag donderdag vrijdag zaterdag zondag"
    " montag dienstag mittwoch donnerstag freitag samstag sonnabend sonntag"
    " lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in range(2, len(name) + 1)}
_FILLERS |= {"t", "st", "nd", "rd", "th", "er", "of", "at", "om", "um", "den", "à", "uur", "uhr"}
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"cet": 1, "mez": 1, "met": 1, "cest": 2, "mesz": 2, "mest": 2}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONE_HOURS |= {"pst": -8, "pdt": -7}
_ZONE = "|".join(_ZONE_HOURS)

# A number in the next column is no part of the time: only a space leads to 12.30, or to -05.
_CLOCK = re.compile(
    rf"""(?<![0-9:+])
    (?: (?P<hour>[0-9]{{1,2}})
        (?: [:hu] | (?<=[ t_][0-9]{{2}}) \. | (?<=[ ][0-9]) \. ) (?P<minute>[0-9]{{2}})
        (?: [:.] (?P<second>[0-9]{{2}} (?:[.,][0-9]+)?) )? (?![0-9:.])
      | (?P<whole_hour>[0-9]{{1,2}}) (?=[ ]?[ap]\.?m\b) )
    (?: \s* (?P<half>[ap]) \.? [ ]? m\b \.? | [ ]? [hu]\b )?
    (?: \s* (?P<zone>{_ZONE})\b )?
    (?: (?: [ ]? | \t(?=[+-][0-9]{{2}}:) ) (?P<sign>[+-]) (?P<hours>[01]?[0-9])
        (?: :? (?P<minutes>[0-5][0-9]) )? \b
        (?: [ ]? (?: \(.*\) | \[.*\] | (?:{_ZONE})\b ) )? )?""",
    re.VERBOSE,
)
_DOTTED_DATE = re.compile(
    r"(?<![0-9.:])([0-9]{1,2})\. ?([0-9]{1,2})\. ?(20[0-9]{2}\b|[0-9]{2}(?=,?\s+[0-9]+[:.]))"
)
_COMPACT = re.compile(
    r"(20[0-9]{2})-?([01][0-9])-?([0-3][0-9])[t _-]?([0-9]{2})-?([0-9]{2})-?([0-9]{2})?"
    r"(z|[+-][0-9:]{2,5})?"
)
_SERIAL = re.compile(r"([3-7][0-9])[.,]?([0-9]{3})(?:[.,]([0-9]+))?")
_UNIX = re.compile(r"([1-3][0-9]{9})(?:[.,]([0-9]+)|([0-9]{3}))?")


@dataclass(slots=True)
class Stamp:
    days: dict[str, int]  # Since 1970, by the date orders that give a date
    second: int | None  # Of the day
    offset_s: int | None  # From UTC
    is_number: bool = False  # It could as well be a reading.


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell.lower()))


def as_clock(cell: str, *, is_serial: bool) -> str | None:
    """Spell out 13, 1300 or 13.00, or beside a spreadsheet's count of days, a part of a day."""
    if is_serial and re.fullmatch(r"0([.,][0-9]+)?", cell):
        second = _seconds_in(cell[2:] or "0")
        return f"{second // 3600}:{second // 60 % 60:02}:{second % 60:02}"
    found = re.fullmatch(
        r"([0-9]{1,2})\.([0-9]{2}(?:\.[0-9]{2})?)|([0-9]{2})([0-9]{2})|([0-9]{1,2})", cell
    )
    return found and ":".join([*filter(None, found.groups()), "00"][:2])


def parse(text: str) -> Stamp | None:
    """Return None for what does not look like a time. One that does not exist has no `days`."""
    text = text.lower().strip()
    if len(text) > _MAX_LEN:
        return None
    if stamp := _count(text):
        return stamp
    if found := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*found.groups("00")[:6], found[7] or "")
    text = _DOTTED_DATE.sub(r"\1/\2/\3", text)  # Or "Do 01.01.2026" would have a time of day.
    clock = _CLOCK.search(text)
    if clock is None:
        days = _days(text)
        return None if days is None else Stamp(days, None, None, text.isdigit())
    rest = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    serial = _count(rest)
    days = serial.days if serial and not serial.second else _days(rest)
    if days is None:
        return None
    second = _second_of_day(clock)
    return Stamp({} if second is None else days, second, _offset_s(clock), serial is not None)


def _count(text: str) -> Stamp | None:
    """Read a spreadsheet's days, or Unix time in seconds or milliseconds."""
    if found := _UNIX.fullmatch(text):
        day, second = divmod(round(float(f"{found[1]}.{found[2] or found[3] or 0}")), DAY_S)
        return Stamp(dict.fromkeys(DATE_ORDERS, day), second, 0, is_number=True)
    found = _SERIAL.fullmatch(text)
    if found is None:
        return None
    if plain := re.fullmatch(r"[0-9]{5}(?:[.,]([0-9]+))?|.{6}[.,]([0-9]+)", text):
        second = _seconds_in(plain[1] or plain[2] or "0")
        day = int(found[1] + found[2]) - _SERIAL_OF_1970
        return Stamp(dict.fromkeys(DATE_ORDERS, day), second, None, is_number=True)
    return None


def _seconds_in(decimals: str) -> int:
    """Read those of a day. A few cannot hit the whole minute that they stand for."""
    exact_s, error_s = float("." + decimals) * DAY_S, DAY_S / 10 ** len(decimals) / 2
    minute_s = 60 * round(exact_s / 60)
    return minute_s if abs(minute_s - exact_s) <= error_s else round(exact_s)


def _second_of_day(clock: re.Match[str]) -> int | None:
    hour, minute = int(clock["hour"] or clock["whole_hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    total = round(hour * 3600 + minute * 60 + second)
    return total if minute < 60 and second < 60 and total <= DAY_S else None


def _offset_s(clock: re.Match[str]) -> int | None:
    if clock["sign"]:
        return int(clock["sign"] + "60") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0))
    return _ZONE_HOURS[clock["zone"]] * 3600 if clock["zone"] else None


@lru_cache(maxsize=1024)
def _days(text: str) -> dict[str, int] | None:
    if re.search(r"[^\w\s.,/'-]", text):
        return None
    words = re.findall(r"[^\W\d_]+", text)
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    parts = re.findall("[0-9]+", text)
    if len(parts) == 1 and re.fullmatch("20[0-9]{6}", parts[0]):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    lengths = sorted(map(len, parts))
    if (
        any(word not in _MONTHS and word not in _FILLERS for word in words)
        or (len(months), len(parts)) not in ((0, 3), (1, 2))
        or lengths[-2] > 2
        or lengths[-1] not in ((4,) if JOINT in text.strip() else (2, 4))
        or (not months and not re.search(r"[0-9]([-/._,]|\s)\s?[0-9]+\1|[0-9]{8}", text))
    ):
        return None
    first, middle, last = int(parts[0]), (months or [int(parts[1])])[0], int(parts[-1])
    if len(parts[0]) == 4:
        readings = [(first, middle, last)] * 3
    else:
        year = last + 2000 * (len(parts[-1]) < 4)
        day_first = year, middle, first
        readings = [day_first, day_first if months else (year, first, middle)]
        if months or len(parts[0]) == len(parts[-1]) == 2:
            readings.append(day_first if months else (2000 + first, middle, last))
    days = {}
    for order, fields in zip(DATE_ORDERS, readings, strict=False):
        with suppress(ValueError):
            days[order] = (datetime(*fields, tzinfo=UTC) - _UNIX_EPOCH) // timedelta(days=1)
    return days
