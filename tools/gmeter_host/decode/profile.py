"""The values and times in a compact profile (EN 13757-3 annex I.2)."""

import calendar
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal

from gmeter_host.mbus.profile import DECREMENTS, INCREMENTS, Profile, parse_profile
from gmeter_host.mbus.records import DATA_LEN, Record
from gmeter_host.mbus.times import TIME_LENS

from . import times, values, vib
from .model import NoValueError, Reading, Value, count, noted, part, show
from .transport import Body
from .vifs import Kind, Quantity

_MODES = ("absolute values", "increments", "decrements", "signed differences")
_UNITS = ("second", "minute", "hour", "day")
_HALF_MONTH = (3, 253)  # The unit and the spacing.
_UNSIGNED = (INCREMENTS, DECREMENTS)
_SIGNS = (0, 1, -1, 1)  # By mode. Annex N.3 of OMS adds its signed differences.


def explain(record: Record, others: Sequence[Record], body: Body) -> Reading:
    """An inverse profile goes back in time from its base."""
    quantity, vife = vib.interpret(record.vib, body.link.to_meter)
    direction = -1 if vife == vib.INVERSE_PROFILE else 1
    name = f"{quantity.name}, {'inverse ' * (direction < 0)}compact profile"
    profile = parse_profile(record.data) if record.is_text else None
    if not profile:
        return Reading(name, details={"note": "this is no profile of whole values"})
    mode, sign, step = _MODES[profile.mode], direction * _SIGNS[profile.mode], profile.step
    base = _base_time(record, others, body.is_esmr)
    parts = [
        part("spacing control", record.data[:1], f"{mode} of {count(DATA_LEN[profile.coding])}"),
        part("spacing", record.data[1:2], _spacing(profile) + ", backwards" * (direction < 0)),
    ]
    numbers: list[Value] = []
    stamps: list[Value] = []
    totals: list[Value] = []
    start = total = _base_value(record, quantity, others, body) if sign else None
    if profile.mode in _UNSIGNED and quantity.kind in (Kind.SIGNED, Kind.OPAQUE, Kind.CODE):
        quantity = replace(quantity, kind=Kind.UNSIGNED)
    for number, piece in enumerate(profile.elements, start=1):
        element = values.read(Record(bytes([profile.coding]), data=piece), quantity)
        value, meaning = element.value, noted(show(element.value, element.unit), element)
        total = total + sign * value if total is not None and isinstance(value, Decimal) else None
        if total is not None:
            meaning += f", making {show(total, quantity.unit)}"
        if base and step:
            stamps.append(times.iso(_later(base, step, direction * number)))
            meaning += f" at {stamps[-1]}"
        numbers.append(value)
        totals.append(total)
        parts.append(part(f"value {number}", piece, meaning))
    details: dict[str, Value] = {"profile": mode, "times": stamps or None}
    if sign:
        details["totals"] = None if start is None else totals
    if quantity.note:
        details["note"] = quantity.note
    return Reading(name, numbers, quantity.unit, details=details, parts=tuple(parts))


def _spacing(profile: Profile) -> str:
    if isinstance(profile.step, timedelta):
        return count(profile.spacing, _UNITS[profile.unit])
    if profile.step:
        return count(profile.step, "month")
    return "half a month" if (profile.unit, profile.spacing) == _HALF_MONTH else "no fixed time"


def _later(base: datetime, step: timedelta | int, steps: int) -> datetime:
    if isinstance(step, timedelta):
        return base + steps * step
    year, month = divmod(12 * base.year + base.month - 1 + steps * step, 12)
    last_day = calendar.monthrange(year, month + 1)[1]
    is_month_end = base.day == calendar.monthrange(base.year, base.month)[1]
    return base.replace(year, month + 1, last_day if is_month_end else min(base.day, last_day))


def _base_value(
    record: Record, quantity: Quantity, others: Sequence[Record], body: Body
) -> Decimal | None:
    """I.2.2 links it to the profile by the rest of the header."""
    wanted = (record.storage, record.tariff, record.subunit, record.function)
    for other in others:
        if (
            other.vib
            and (other.storage, other.tariff, other.subunit, other.function) == wanted
            and vib.interpret(other.vib, body.link.to_meter) == (quantity, None)
        ):
            value = values.read(other, quantity).value
            return value if isinstance(value, Decimal) else None
    return None


def _base_time(record: Record, others: Sequence[Record], is_utc: bool) -> datetime | None:
    for other in others:
        is_time = other.vib in (b"\x6c", b"\x6d") and other.coding in TIME_LENS
        if is_time and other.storage == record.storage and not other.function:
            try:
                return times.read_time(other.data, is_utc)
            except NoValueError:
                break
    return None
