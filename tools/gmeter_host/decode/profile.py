"""Compact profiles (EN 13757-3 annex I.2; tables 30 to 32), which pymbusparser takes for text."""

from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

from . import times
from .model import Reading, Value, count, part, show
from .records import DATA_LEN, Record

_VIFES = (0x1E, 0x1F)  # With and without registers.
_NOT_A_QUANTITY = (0x7C, 0x7F)  # Plain text, and the manufacturer's own.
_EXTENSION_VIFS = (0xFB, 0xFD)
_MODES = ("absolute values", "increments", "decrements", "signed differences")
_UNITS = (("second", 1), ("minute", 60), ("hour", 3600), ("day", 86400))
_MAX_SPACING = 250  # Higher values stand for months.
_BINARY_CODINGS = (1, 2, 3, 4, 6)
_INT_64 = 7
_STORAGE_1 = 0x40


def is_profile(record: Record) -> bool:
    vib = record.vib
    if not record.is_text or vib[0] & 0x7F in _NOT_A_QUANTITY:
        return False
    return len(vib) > (2 if vib[0] in _EXTENSION_VIFS else 1) and vib[-1] in _VIFES


def explain(
    record: Record, others: Sequence[Record], is_utc: bool, read: Callable[[Record], Reading]
) -> Reading:
    """`read` explains an ordinary record, which each element is dressed up as."""
    data = record.data
    size = DATA_LEN[data[0] & 0x0F] if len(data) > 2 else 0
    if not size or (len(data) - 2) % size:
        return Reading("Compact profile", parts=(part("data", data, "holds no whole values"),))
    control, spacing = data[:2]
    mode, (unit_name, unit_s) = _MODES[control >> 6], _UNITS[control >> 4 & 3]
    is_timed = 1 <= spacing <= _MAX_SPACING
    base = _base_time(record, others, is_utc) if is_timed else None
    parts = [
        part("spacing control", data[:1], f"{mode} of {count(size)}"),
        part("spacing", data[1:2], count(spacing, unit_name) if is_timed else "no fixed time"),
    ]
    values: list[Value] = []
    stamps: list[Value] = []
    name, unit = "unknown", None
    for number, at in enumerate(range(2, len(data), size), start=1):
        element = read(_element(record, control, data[at : at + size]))
        name, unit = element.name, element.unit or unit
        meaning = show(element.value, element.unit)
        if base:
            stamps.append(times.iso(base + timedelta(seconds=number * spacing * unit_s)))
            meaning += f" at {stamps[-1]}"
        values.append(element.value)
        parts.append(part(f"value {number}", data[at : at + size], meaning))
    details: dict[str, Value] = {"profile": mode, "times": stamps or None}
    return Reading(f"{name}, compact profile", values, unit, details=details, parts=tuple(parts))


def _element(record: Record, control: int, data: bytes) -> Record:
    coding = control & 0x0F
    if control >> 6 in (1, 2) and coding in _BINARY_CODINGS:  # These have no sign.
        coding, data = _INT_64, data.ljust(8, b"\0")
    vib = record.vib[:-2] + bytes([record.vib[-2] & 0x7F])
    return Record(bytes([_STORAGE_1 | coding]), vib, data=data)


def _base_time(record: Record, others: Sequence[Record], is_utc: bool) -> datetime | None:
    for other in others:
        is_time = other.vib in (b"\x6c", b"\x6d") and other.coding in times.TYPES
        if is_time and other.storage == record.storage:
            return times.read_time(other.data, is_utc)
    return None
