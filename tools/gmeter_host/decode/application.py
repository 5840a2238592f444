"""Explain application data that is plain, or has been decrypted."""

from collections.abc import Sequence
from dataclasses import replace

from gmeter_host import mbus
from gmeter_host.mbus.address import ADDRESS_LEN
from gmeter_host.mbus.records import FILLER, GLOBAL_READOUT, SELECTION, Record, split

from . import (
    dsmr,
    dsmr4,
    esmr,
    keychange,
    plausibility,
    profile,
    readout,
    services,
    sitp,
    values,
    vendors,
    vib,
)
from .keyguard import without_keys
from .keys import Keys
from .link import Slaves
from .model import Decoded, Reading, Value, count, noted, part, show
from .names import Content
from .transport import Body

_LAYER = "application"
_CODINGS = (  # By the DIF's low nibble.
    "no data",
    *(f"{bits}-bit integer" for bits in (8, 16, 24, 32)),
    "32-bit real",
    *(f"{bits}-bit integer" for bits in (48, 64)),
    "selection for readout",
    *(f"{digits}-digit BCD" for digits in (2, 4, 6, 8)),
    "variable length",
    "12-digit BCD",
    "",
)
_SERVICES = {
    Content.TIME_SET: services.time_set,
    Content.TIME_ADJUSTMENT: services.time_adjustment,
    Content.ERROR: services.application_error,
    Content.RESET: services.application_reset,
    Content.MANUFACTURER: services.manufacturer_data,
}


def explain(data: bytes, body: Body, keys: Keys, slaves: Slaves, decoded: Decoded) -> list[Record]:
    """Return the records, if the data is made of them."""
    if body.content is Content.RECORDS:
        records = _records(data, body, keys, decoded)
        for record in records:
            if (
                record.header == mbus.headers.PRIMARY_ADDRESS
                and body.link.is_wired
                and body.link.to_meter
            ):
                slaves.note_move(body.link, record.data[0])
        return records
    if body.content is Content.SELECTION:
        decoded.meter = services.selection(data, decoded)
        slaves.note_selection(decoded.meter)
        _records(data[ADDRESS_LEN:], body, keys, decoded)
    elif body.content is Content.SECURITY and sitp.is_known(data):
        sitp.explain(data, decoded, lambda inner: _records(inner, body, keys, decoded))
    elif body.content is Content.ALARM and len(data) == 1:  # More is a maker's own format.
        services.alarm(data, decoded)
    elif body.content in _SERVICES:
        _SERVICES[body.content](data, decoded)
    elif body.content is Content.NOTHING and data:
        if data.strip(FILLER):
            raise mbus.MalformedError(f"{count(len(data))} of data, where the CI-field means none")
        decoded.add(_LAYER, "filler", data, "no meaning")
    elif data:
        shown = b"" if body.content is Content.SECURITY else without_keys(data)
        decoded.add(_LAYER, "data", shown, count(len(data)) + ("" if shown else " withheld"))
        raise mbus.UnsupportedError("the data under this CI-field is not made of records")
    return []


def _records(data: bytes, body: Body, keys: Keys, decoded: Decoded) -> list[Record]:
    # All are split before any is shown: data that does not split may not be records at all.
    try:
        selection = readout.split(data) if body.link.to_meter else []
        records = selection or list(split(data))
    except mbus.MBusError as error:
        if body.is_esmr:
            raise
        raise type(error)(f"{error}; or it is {vendors.ADVICE}") from None
    if not body.mode and vendors.splits_by_chance(records):
        raise mbus.UnsupportedError(f"runs of zeros amid the data suggest {vendors.ADVICE}")
    if not (body.link.to_meter or body.is_esmr) and plausibility.looks_like_chance(data):
        decoded.warnings.append(f"some records look like chance: damage, or {vendors.ADVICE}")
    for record in records:
        if record.is_filler:
            decoded.add(_LAYER, "filler", bytes(record), "no meaning")
        else:
            _add(record, _read(record, records, body, keys), decoded)
    own = [record for record in records if not record.is_filler]
    if own and own[0].is_manufacturer_data and own[0].data.strip(FILLER):
        decoded.unread = vendors.ADVICE
    return records


def _read(record: Record, others: Sequence[Record], body: Body, keys: Keys) -> Reading:
    if record.is_manufacturer_data:
        shown, size = without_keys(record.data), count(len(record.data))
        meaning = f"{size} in {vendors.ADVICE}" if record.data.strip(FILLER) else size
        parts = (part("data", shown, meaning),)
        return Reading("Manufacturer's data", shown.hex().upper(), parts=parts)
    if body.link.to_meter and (selected := readout.explain(record)):
        return selected
    if record.dib == GLOBAL_READOUT:
        return Reading("Readout selection", "everything")
    quantity, profile_vife = vib.interpret(record.vib, body.link.to_meter)
    if record.coding == SELECTION:
        return Reading("Readout selection", esmr.SELECTIONS.get(record.vib, quantity.name))
    if keychange.carries_key(record):
        wrapped = dsmr.key_change(record, others, body, keys)
        return wrapped or keychange.explain(record, body.meter, keys)
    if profile_vife:
        return profile.explain(record, others, body)
    if body.is_esmr and record.header == mbus.headers.BASE_TIME:
        quantity = replace(quantity, name="Base time")
    if own := sitp.switch(record, body.meter) or dsmr4.explain(record, others, body):
        return own
    reading = dsmr.explain(record, body.link.is_wired) or esmr.explain(record, body.is_esmr)
    return reading or values.read(record, quantity, body.is_esmr)


def _add(record: Record, reading: Reading, decoded: Decoded) -> None:
    place = {"storage": record.storage, "tariff": record.tariff, "subunit": record.subunit}
    details: dict[str, Value] = {name: number for name, number in place.items() if number}
    notes = [_CODINGS[record.coding], record.function]
    notes += [f"{name} {number}" for name, number in details.items()]
    if record.function:
        details["function"] = record.function
    name = reading.name if record.data else noted(f"{reading.name}: {show(reading.value)}", reading)
    decoded.add(_LAYER, "record", record.header, "; ".join(filter(None, [name, *notes])))
    if record.lvar:
        decoded.add(_LAYER, "LVAR", record.lvar, count(len(record.data)))
    if reading.parts:
        decoded.fields += reading.parts
    elif record.data:
        shown = b"" if reading.value == "" else record.data  # `values` has withheld a key change.
        decoded.add(_LAYER, "value", shown, noted(_show_value(record, reading), reading))
    decoded.readings.append(
        replace(reading, header=record.header, details=details | reading.details)
    )


def _show_value(record: Record, reading: Reading) -> str:
    if record.is_text and isinstance(reading.value, str):
        return '"' + reading.value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return show(reading.value, reading.unit)
