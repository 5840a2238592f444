"""The value in a record's data field (EN 13757-3 clause 6.4, annexes A and B)."""

import math
import struct
from decimal import Decimal

from gmeter_host.mbus.records import (
    BCD_CODINGS,
    INTEGER_CODINGS,
    REAL,
    Record,
    decode_text,
    split_vib,
)

from . import times
from .keyguard import without_keys
from .model import NoValueError, Reading, Value
from .vifs import Kind, Quantity

_POSITIVE_BCD, _NEGATIVE_BCD = 0xC, 0xD  # LVAR's high nibble.


def read(record: Record, quantity: Quantity, is_utc: bool = False) -> Reading:
    """Where there is no value, or it needs a warning, the reading has a note."""
    unit, note = quantity.unit, quantity.note
    try:
        value = _value(record, quantity, is_utc)
    except NoValueError as error:
        value, note = None, str(error)
    if isinstance(value, str) and unit and split_vib(record.vib)[1] is None:
        unit, note = None, f"text, where the VIF means a number in {unit}"
    return Reading(quantity.name, value, unit, details={"note": note} if note else {})


def is_bcd(record: Record) -> bool:
    if record.lvar:
        return record.lvar[0] >> 4 in (_POSITIVE_BCD, _NEGATIVE_BCD)
    return record.coding in BCD_CODINGS


def _value(record: Record, quantity: Quantity, is_utc: bool) -> Value:
    kind, data = quantity.kind, record.data
    if kind is Kind.UNREADABLE or not (data or record.is_text):
        return None
    is_raw = kind is Kind.OPAQUE and record.is_text and not decode_text(data).isprintable()
    if kind is Kind.BYTES or is_raw:
        return without_keys(data).hex().upper()
    if kind in (Kind.TIME, Kind.DAYLIGHT_SAVINGS):
        if record.coding not in INTEGER_CODINGS:
            raise NoValueError("a time in this coding is not understood")
        return times.time_text(data, is_utc) if kind is Kind.TIME else times.daylight_savings(data)
    if record.is_text:
        return decode_text(data)
    if record.coding == REAL:
        number = _real(data)
    else:
        number = Decimal(_bcd(record) if is_bcd(record) else _binary(data, kind))
    sign, digits, exponent = number.as_tuple()  # `scaleb` would round a long number.
    return Decimal((sign, digits, int(exponent) + quantity.exponent))


def _real(data: bytes) -> Decimal:
    (number,) = struct.unpack("<f", data)
    if not math.isfinite(number):
        raise NoValueError("not a number" if math.isnan(number) else "infinite")
    return Decimal(f"{number or 0:.7g}")


def _bcd(record: Record) -> int:
    """LVAR gives the sign, if there is one. Otherwise an F in front does."""
    digits = record.data[::-1].hex().upper()
    is_negative = record.lvar[0] >> 4 == _NEGATIVE_BCD if record.lvar else digits[0] == "F"
    magnitude = digits[1:] if is_negative and not record.lvar else digits
    if not magnitude.isdigit():
        raise NoValueError(f"the digits {digits} signal an error")
    return -int(magnitude) if is_negative else int(magnitude)


def _binary(data: bytes, kind: Kind) -> int:
    is_signed = kind in (Kind.SIGNED, Kind.OPAQUE)
    invalid = bytes(len(data) - 1) + b"\x80" if is_signed else b"\xff" * len(data)
    if data == invalid and kind is not Kind.CODE:
        raise NoValueError("marked as invalid")
    return int.from_bytes(data, "little", signed=is_signed)
