"""A decoded telegram for people and for programs. Both are printable ASCII."""

import json
from decimal import Decimal
from itertools import groupby
from typing import Any

from gmeter_host.decode import Decoded, Field
from gmeter_host.escaping import printable_ascii

_BYTES_A_ROW = 8
_NAME_WIDTH = 17


def as_text(decoded: Decoded, place: str) -> str:
    slave = decoded.primary_address is not None and f"at address {decoded.primary_address}"
    meter = decoded.meter or decoded.bare_id
    title = " ".join(str(each) for each in (decoded.message, meter, slave) if each)
    source = decoded.source and f"({decoded.source})"
    lines = [printable_ascii(" ".join(filter(None, [f"{place}:", title, source])))]
    for layer, fields in groupby(decoded.fields, lambda field: field.layer):
        lines.append(f"  {layer}")
        for field in fields:
            lines += _rows(field)
    lines += [f"  WARNING: {warning}" for warning in decoded.warnings]
    if decoded.problem:
        lines.append(f"  FAILED, {decoded.problem}")
    elif decoded.unread:
        lines.append(f"  NOT READ: {decoded.unread}")
    return "\n".join(lines) + "\n"


def _rows(field: Field) -> list[str]:
    first, *more = [
        field.data[at : at + _BYTES_A_ROW].hex(" ").upper()
        for at in range(0, len(field.data) or 1, _BYTES_A_ROW)
    ]
    rows = [f"    {field.name:{_NAME_WIDTH}} {first:{3 * _BYTES_A_ROW}} {field.meaning}"]
    return rows + [f"    {'':{_NAME_WIDTH}} {row}" for row in more]


def as_json(decoded: Decoded, line: int) -> str:
    content: dict[str, Any] = {"line": line}
    if decoded.meter:
        content |= {"id": decoded.meter.id, "manufacturer": decoded.meter.manufacturer}
    elif decoded.bare_id:
        content |= {"id": decoded.bare_id, "manufacturer": None}
    if decoded.message:
        content["message"] = decoded.message
    for name in ("primary_address", "fragment", "unread"):
        if (value := getattr(decoded, name)) is not None:
            content[name] = value
    if decoded.warnings:
        content["warnings"] = decoded.warnings
    if decoded.error:
        content |= {"error": decoded.problem, "cause": decoded.cause}
    else:
        content["verified"] = decoded.verified
        content["records"] = [
            {
                "header": reading.header.hex().upper(),
                "name": reading.name,
                "value": reading.value,
                "unit": reading.unit,
                **reading.details,
            }
            for reading in decoded.readings
        ]
    content["fields"] = [
        {"layer": f.layer, "name": f.name, "bytes": f.data.hex().upper(), "meaning": f.meaning}
        for f in decoded.fields
    ]
    return json.dumps(content, default=_number).replace("\x7f", "\\u007f")


def _number(value: Decimal) -> int | float:
    return int(value) if value == value.to_integral_value() else float(value)
