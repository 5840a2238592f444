"""Numbers and their units, as spreadsheets write them."""

import re
from dataclasses import dataclass
from decimal import Decimal

_VOLUMES = {"m3": Decimal(1)} | dict.fromkeys(
    ("l", "dm3", "liter", "liters", "litre", "litres"), Decimal("0.001")
)
_VOLUMES |= dict.fromkeys(("ft3", "cf"), Decimal("0.028316846592"))
_VOLUMES |= {"ccf": _VOLUMES["ft3"] * 100}
_VOLUMES |= dict.fromkeys(("gal", "gallons"), Decimal("0.003785411784"))  # The US gallon
_MEGAJOULES = {"gj": "1000", "mj": "1", "mwh": "3600", "kwh": "3.6", "wh": "0.0036"}
_HEAT = {unit: Decimal(size) / 1000 for unit, size in _MEGAJOULES.items()}
# What each unit is in that of the register
UNITS = {
    "gas": _VOLUMES,
    "water": _VOLUMES,
    "heat": _HEAT,
    "cold": _HEAT,
    "electricity": {unit: size / _HEAT["kwh"] for unit, size in _HEAT.items()},
}
_UNIT = "|".join([*_VOLUMES, *_HEAT])
_UNIT_IN_TEXT = re.compile(rf"(?<![a-z0-9/])({_UNIT})(?![a-z0-9/'\u2019])")
_NUMBER = re.compile(
    rf"([+-]?)([0-9.,][0-9.,' \u2019]{{0,40}}?)(e[+-]?[0-9]{{1,2}})?(?: ?\*? ?({_UNIT}))?"
)
_PLAIN = re.compile(r"[0-9]{4,20}([.,])[0-9]{1,20}")
_DIGITS = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' \u2019])[0-9]{{3}}(?:\1[0-9]{{3}})*)"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


@dataclass(slots=True)
class Number:
    values: dict[str, Decimal]  # By the decimal marks with which it can be read
    unit: str | None


def parse(cell: str) -> Number | None:
    if plain := _PLAIN.fullmatch(cell):  # Most are, and a year has many.
        return Number({plain[1]: Decimal(cell.replace(",", "."))}, None)
    found = _NUMBER.fullmatch(cell.lower())
    if not found or not found[2].strip(".,' \u2019"):
        return None
    sign, digits, exponent, unit = found.groups("")
    values = {
        mark: Decimal(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, pattern in _DIGITS.items()
        if pattern.fullmatch(digits)
    }
    return Number(values, unit or None) if values else None


def unit_in(heading: str) -> str | None:
    """A lone l counts only at the end, or in brackets."""
    found = _UNIT_IN_TEXT.search(re.sub(r"\^|\bl(?= \w)", "", heading.lower()))
    return found[1] if found else None
