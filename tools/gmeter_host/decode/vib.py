"""What a whole VIB means: its VIF, as each VIFE alters it (EN 13757-3 tables 30, 31, 36 and 37)."""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from gmeter_host.mbus.records import decode_text, split_vib

from . import vifs
from .vifs import Kind, Quantity

INVERSE_PROFILE = 0x13  # From editions after that of 2013, as are 12h, and 08h to 12h after FCh.
_PROFILES = (INVERSE_PROFILE, 0x1E, 0x1F)
_RELATIVE_DEVIATION = 0x14
_NON_METRIC = 0x3D
_OBIS = 0x3F
_OFFSETS = range(0x78, 0x7C)
_EXTENSION = 0x7C
_MANUFACTURER = 0x7F
_FACTORS = {**{0x70 + n: n - 6 for n in range(8)}, 0x7D: 3}  # To a power of ten.
_NUMBERS = (Kind.SIGNED, Kind.UNSIGNED, Kind.CODE)

_LIMITS = {0x00: "lower", 0x08: "upper"}  # By bit u,
_ORDERS = {0x00: "first", 0x04: "last"}  # bit f
_EDGES = {0x00: "begin", 0x01: "end"}  # and bit b.
_COUNTS = {0x41 | u: f"Number of exceeds of {limit} limit value" for u, limit in _LIMITS.items()}
_EXCEEDS = {u | f: f"{_ORDERS[f]} {_LIMITS[u]} limit exceed" for u, f in product(_LIMITS, _ORDERS)}
_DATES = {0x39: "Start date of"} | {
    code | bits | b: f"Date of {_EDGES[b]} {periods[bits]}"
    for code, periods in ((0x42, _EXCEEDS), (0x6A, _ORDERS))
    for bits, b in product(periods, _EDGES)
}
_DURATIONS = {
    code | bits | nn: f"Duration of {periods[bits]}"
    for code, periods in ((0x50, _EXCEEDS), (0x60, _ORDERS))
    for bits, nn in product(periods, range(4))
}
_UNIT_FACTORS = {
    **dict(enumerate(("s-1", "min-1", "h-1", "d-1", "wk-1", "mo-1", "a-1"), 0x20)),
    0x27: "{revolution}-1",
    **{0x28 + n: f"{{{('input', 'output')[n >> 1]}_pulse_{n & 1}}}-1" for n in range(4)},
    **dict(enumerate(("L-1", "m-3", "kg-1", "K-1", "kWh-1", "GJ-1", "kW-1", "K-1.L-1"), 0x2C)),
    **dict(enumerate(("V-1", "A-1", "s", "s.V-1", "s.A-1"), 0x34)),
}
_WORDS = {  # These leave the number and the unit as they are.
    0x12: "Averaged",
    0x1D: "Standard conform data content",
    0x3A: "VIF contains uncorrected unit or value",
    0x3B: "Accumulation only if value is positive",
    0x3C: "Accumulation only if value is negative",
    0x3E: "Value at base conditions",
    0x40: "Lower limit value",
    0x48: "Upper limit value",
    0x68: "Value during lower value exceed",
    0x69: "Leakage values",
    0x6C: "Value during upper value exceed",
    0x6D: "Overflow values",
    0x7E: "Future value",
}
_EXTENDED_WORDS = {
    **{n: f"At phase L{n}" for n in (1, 2, 3)},
    0x04: "At neutral",
    **{4 + n: f"Between phases L{n} L{n % 3 + 1}" for n in (1, 2, 3)},
    **{7 + n: f"At quadrant{n}" for n in (1, 2, 3, 4)},
    0x0C: "Delta between import and export",
    0x0E: "Secondary sensor measurement",
    0x0F: "Higher resolution register",
    0x10: "Accumulation of absolute value both positive and negative contribution",
}
_EXTENDED_KINDS = {0x11: Kind.UNSIGNED, 0x12: Kind.CODE}
_ERRORS = {
    0x01: "too many DIFEs",
    0x02: "storage number not implemented",
    0x03: "unit number not implemented",
    0x04: "tariff number not implemented",
    0x05: "function not implemented",
    0x06: "data class not implemented",
    0x07: "data size not implemented",
    0x0B: "too many VIFEs",
    0x0C: "illegal VIF group",
    0x0D: "illegal VIF exponent",
    0x0E: "VIF and DIF do not match",
    0x0F: "action not implemented",
    0x15: "no data available",
    0x16: "data overflow",
    0x17: "data underflow",
    0x18: "data error",
    0x1C: "premature end of record",
}
_ACTIONS = (
    *("write", "add", "subtract", "set bits", "AND", "toggle bits", "clear bits", "clear"),
    *("add entry", "delete entry", "delayed action", "freeze"),
    *("add to the readout list", "delete from the readout list"),
)


class Meaning(NamedTuple):
    quantity: Quantity
    profile: int | None = None  # The VIFE that makes the record a compact profile of it.


@lru_cache(maxsize=1024)
def interpret(vib: bytes, to_meter: bool = False) -> Meaning:
    """The lowest VIFEs are actions on the way to a meter, and errors on the way back."""
    codes, text = split_vib(vib)
    if codes[0] & 0x7F == _MANUFACTURER:
        note = "only the manufacturer knows its meaning"
        return Meaning(Quantity("Manufacturer specific", kind=Kind.OPAQUE, note=note))
    lead = next(lead for lead in vifs.TABLES if codes.startswith(lead))
    vif, *rest = (code & 0x7F for code in codes[len(lead) :])
    vifes, has_own = _combinables(rest)
    quantity = vifs.TABLES[lead].get(vif)
    if text is not None:
        quantity = Quantity("Plain text", decode_text(text))
    if quantity is None:
        note = f"VIF {(lead + bytes([vif])).hex().upper()}h is not known"
        return Meaning(Quantity("Reserved", kind=Kind.OPAQUE, note=note))
    if _NON_METRIC in vifes and vif in vifs.NON_METRIC.get(lead, ()):
        vifes.remove(_NON_METRIC)
        quantity = replace(vifs.NON_METRIC[lead][vif], name=f"{quantity.name}, Non metric units")
    profile = next((vife for vife in vifes if vife in _PROFILES), None)
    if profile:
        vifes.remove(profile)
    # A factor is for the value, also where a later VIFE makes that a count or a duration.
    for vife in sorted(vifes, key=lambda vife: vife in _FACTORS):
        if quantity.kind is not Kind.UNREADABLE:
            quantity = _combine(quantity, vife, to_meter) or _unknown(quantity, vife)
    return Meaning(_manufacturers(quantity) if has_own else quantity, profile)


def _combinables(codes: list[int]) -> tuple[list[int], bool]:
    """Return the standard's VIFEs, those of table 31 as 7Cxxh, and whether a maker's follow."""
    vifes: list[int] = []
    rest = iter(codes)
    for code in rest:
        if code == _MANUFACTURER:
            return vifes, True
        extended = next(rest, None) if code == _EXTENSION else None
        vifes.append(code if extended is None else code << 8 | extended)
    return vifes, False


def _combine(quantity: Quantity, vife: int, to_meter: bool) -> Quantity | None:
    """Return None if the VIFE is reserved, or makes no sense here."""
    name, extended = quantity.name, vife - (_EXTENSION << 8)
    if to_meter and vife < len(_ACTIONS):
        return replace(quantity, name=f"{name}, {_ACTIONS[vife]}")
    if vife == 0:  # No error.
        return quantity
    if vife in _ERRORS and not to_meter:
        return Quantity(name, kind=Kind.UNREADABLE, note=f"the meter reports: {_ERRORS[vife]}")
    if vife in _DATES:
        return Quantity(f"{name}, {_DATES[vife]}", kind=Kind.TIME)
    if vife in _DURATIONS:
        return Quantity(f"{name}, {_DURATIONS[vife]}", vifs.TIME_UNITS[vife & 3])
    if vife in _COUNTS:
        return Quantity(f"{name}, {_COUNTS[vife]}")
    if vife == _OBIS:
        return Quantity(f"{name}, OBIS declaration", kind=Kind.BYTES)
    if words := _WORDS.get(vife) or _EXTENDED_WORDS.get(extended):
        return replace(quantity, name=f"{name}, {words}")
    return _alter_number(quantity, vife) if quantity.kind in _NUMBERS else None


def _alter_number(quantity: Quantity, vife: int) -> Quantity | None:
    if vife in _UNIT_FACTORS:
        unit = ".".join(filter(None, [quantity.unit, _UNIT_FACTORS[vife]]))
        return replace(quantity, unit="m3/h" if unit == "m3.h-1" else unit)
    if vife in _FACTORS:
        return replace(quantity, exponent=quantity.exponent + _FACTORS[vife])
    if vife in _OFFSETS:
        name, note = f"{quantity.name}, additive correction", "an offset, and not a reading"
        return replace(quantity, name=name, exponent=quantity.exponent + (vife & 3) - 3, note=note)
    if vife == _RELATIVE_DEVIATION:
        return Quantity(f"{quantity.name}, Relative deviation")
    kind = _EXTENDED_KINDS.get(vife - (_EXTENSION << 8))
    return replace(quantity, kind=kind) if kind else None


def _unknown(quantity: Quantity, vife: int) -> Quantity:
    note = f"VIFE {vife:02X}h is not understood here"
    return Quantity(quantity.name, kind=Kind.UNREADABLE, note=note)


def _manufacturers(quantity: Quantity) -> Quantity:
    """Most makers only number a phase or a channel so, but they are free to recode the data."""
    name = f"{quantity.name}, Next VIFE and data of this block are manufacturer specific"
    if quantity.kind is Kind.UNREADABLE:
        return replace(quantity, name=name)
    reading = f"in {quantity.unit}" if quantity.unit else "read"
    note = f"{reading} as its VIF says, but the manufacturer's VIFE may change that"
    return replace(quantity, name=name, unit=None, note=note)
