"""Names, units and values from pymbusparser, which is not installed on every platform."""

import importlib
import math
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from gmeter_host import mbus
from gmeter_host.mbus.records import NO_DATA, SELECTION, Record
from gmeter_host.mbus.times import TIME_LENS

from . import times
from .model import Reading, Value

_MAX_EXPONENT = 200  # A number within it survives JSON.
_UNITS = {"Cel": "degC", "W.h": "Wh", "m3.h-1": "m3/h"}  # From UCUM to what people write.


def look_up(record: Record, is_utc: bool) -> Reading:
    """Explain one record. Given alone, it cannot upset the reading of its neighbours."""
    try:
        parser = importlib.import_module("pymbusparser").parse_records
    except ImportError:
        return Reading("unknown without pymbusparser")
    found = _parse(parser, bytes(record))
    if found is None:
        # The value may be all that is wrong, as with BCD that signals an error.
        found = _parse(parser, record.header + record.lvar + bytes(len(record.data)))
        return Reading(_name(found) if found else "unknown")
    unit = found.get("unit")
    return Reading(_name(found), _value(record, found, is_utc), _UNITS.get(unit or "", unit))


def _parse(parser: Callable[[bytes], list[Any]], data: bytes) -> dict[str, Any] | None:
    try:
        records = parser(data)
    except ValueError:
        return None
    return dict(records[0]) if len(records) == 1 else None


def _name(found: dict[str, Any]) -> str:
    return ", ".join(found.get("quantities", ())) or "unknown"


def _value(record: Record, found: dict[str, Any], is_utc: bool) -> Value:
    kind, value = found["value"]["kind"], found["value"].get("value")
    if record.coding in (NO_DATA, SELECTION):
        return None
    if record.is_text:
        return mbus.decode_text(record.data)
    if kind in ("date", "datetime") and len(record.data) in TIME_LENS:
        return times.time_value(record.data, is_utc)
    if kind == "decimal":
        number = Decimal(value)
        return number if abs(number.adjusted()) < _MAX_EXPONENT else None
    if kind == "float":
        is_finite = isinstance(value, float) and math.isfinite(value)
        return Decimal(f"{value:.7g}") if is_finite else None
    return value if isinstance(value, str) else None
