"""The values and times in a compact profile, which pymbusparser takes for text."""

import calendar
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal

from gmeter_host.mbus.profile import DECREMENTS, INCREMENTS, Profile, parse_profile
from gmeter_host.mbus.records import Record
from gmeter_host.mbus.times import TIME_LENS

from . import esmr, times
from .model import Reading, Value, count, part, show

_VIFES = (0x1E, 0x1F)  # With and without registers.
_NOT_A_QUANTITY = (0x7C, 0x7F)  # Plain text, and the manufacturer's own.
_EXTENSION_VIFS = (0xFB, 0xFD)
_MODES = ("absolute values", "increments", "decrements", "signed differences")
_UNITS = ("second", "minute", "hour", "day")
_HALF_MONTH = (3, 253)  # The unit and the spacing.
_UNSIGNED = (INCREMENTS, DECREMENTS)
_SIGNS = (0, 1, -1, 1)  # By mode. Annex N.3 of OMS adds its signed differences.
_BINARY_CODINGS = (1, 2, 3, 4, 6)
_INT_64 = 7
_STORAGE_1 = 0x40


def is_profile(record: Record) -> bool:
    vib = record.vib
    if not record.is_text or vib[0] & 0x7F in _NOT_A_QUANTITY:
        return False
    return len(vib) > (2 if vib[0] in _EXTENSION_VIFS else 1) and vib[-1] in _VIFES


def explain(record: Record, others: Sequence[Record], is_esmr: bool) -> Reading:
    """Each element is dressed up as an ordinary record, and explained as one."""
    profile = parse_profile(record.data)
    if not profile or not profile.elements:
        problem = part("data", record.data, "holds no whole values")
        return Reading("Compact profile", parts=(problem,))
    mode, sign, step = _MODES[profile.mode], _SIGNS[profile.mode], profile.step
    base, size = _base_time(record, others, is_esmr), len(profile.elements[0])
    parts = [
        part("spacing control", bytes([profile.control]), f"{mode} of {count(size)}"),
        part("spacing", bytes([profile.spacing]), _spacing(profile)),
    ]
    values: list[Value] = []
    stamps: list[Value] = []
    totals: list[Value] = []
    name, unit = "unknown", None
    start = total = _base_value(record, others, is_esmr) if sign else None
    for number, piece in enumerate(profile.elements, start=1):
        element = esmr.explain(_element(record, profile, piece), is_esmr)
        name, unit = element.name, element.unit or unit
        value = None if _is_illegal(profile, piece) else element.value
        meaning = show(value, element.unit)
        total = total + sign * value if total is not None and isinstance(value, Decimal) else None
        if total is not None:
            meaning += f", making {show(total, unit)}"
        if base and step:
            stamps.append(times.iso(_later(base, step, number)))
            meaning += f" at {stamps[-1]}"
        values.append(value)
        totals.append(total)
        parts.append(part(f"value {number}", piece, meaning))
    details: dict[str, Value] = {"profile": mode, "times": stamps or None}
    if sign:
        details["totals"] = None if start is None else totals
    return Reading(f"{name}, compact profile", values, unit, details=details, parts=tuple(parts))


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


def _is_illegal(profile: Profile, data: bytes) -> bool:
    """I.2.4: what an element holds before it is filled, or after an overflow."""
    if profile.coding not in (*_BINARY_CODINGS, _INT_64):
        return False
    is_unsigned = profile.mode in _UNSIGNED
    return data == (b"\xff" * len(data) if is_unsigned else bytes(len(data) - 1) + b"\x80")


def _element(record: Record, profile: Profile, data: bytes) -> Record:
    coding = profile.coding
    if profile.mode in _UNSIGNED and coding in _BINARY_CODINGS:  # These have no sign.
        coding, data = _INT_64, data.ljust(8, b"\0")
    return Record(bytes([_STORAGE_1 | coding]), _quantity(record), data=data)


def _quantity(record: Record) -> bytes:
    """Return the VIB without the profile's own VIFE."""
    return record.vib[:-2] + bytes([record.vib[-2] & 0x7F])


def _base_value(record: Record, others: Sequence[Record], is_esmr: bool) -> Decimal | None:
    wanted = (_quantity(record), record.storage, record.tariff, record.subunit, record.function)
    for other in others:
        if (other.vib, other.storage, other.tariff, other.subunit, other.function) == wanted:
            value = esmr.explain(other, is_esmr).value
            return value if isinstance(value, Decimal) else None
    return None


def _base_time(record: Record, others: Sequence[Record], is_utc: bool) -> datetime | None:
    for other in others:
        is_time = other.vib in (b"\x6c", b"\x6d") and other.coding in TIME_LENS
        if is_time and other.storage == record.storage:
            return times.read_time(other.data, is_utc)
    return None
