"""The records of chapter 6."""

from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.mbus import headers
from gmeter_host.mbus.records import SELECTION, VARIABLE, Record, is_records, split
from gmeter_host.mbus.report import decode_value

from . import update
from .model import Reading, part

_QUANTITIES = {"m3": "Volume", "GJ": "Energy", "kWh": "Energy"}

_DEVICE_TYPES = bytes.fromhex("02 03 04 06 07 0A 0B 0C 0D 15 16")  # Meters of its media.
_RECORD_CIS = (mbus.CI_METER_DATA, mbus.CI_COMMAND)
_OTHER_CIS = (mbus.CI_FROM_METER, mbus.CI_TO_METER, mbus.CI_TIME_SYNC)

_TEXTS = {
    b"\x78": "Equipment identifier",
    **{bytes([0xFD, vife]): f"{name.title()} version" for vife, name in mbus.VERSION_NAMES.items()},
}
SELECTIONS = {headers.STATUS[1:]: "Status word", **_TEXTS, **update.SELECTIONS}
_HEADERS = {
    *headers.VALUES,
    *headers.PROFILES,
    *(headers.TIME_STAMP, headers.BASE_TIME),
    *(headers.STATUS, headers.CLEAR_STATUS, headers.KEY_CHANGE),
    *(bytes([VARIABLE]) + vib for vib in (*_TEXTS, *update.VIBS)),
    *(bytes([SELECTION]) + vib for vib in SELECTIONS),
}


def defines(record: Record) -> bool:
    return record.header in _HEADERS


def is_plain_telegram(meter: mbus.Address, header: mbus.Transport, data: bytes) -> bool:
    """Any maker may use version 50h, so the rest must be as ESMR 5 has it too."""
    has_version = meter.version >> 4 == mbus.ESMR5_VERSION >> 4
    if not has_version or meter.device_type not in _DEVICE_TYPES or header.configuration:
        return False
    if header.ci not in _RECORD_CIS:
        return header.ci in _OTHER_CIS
    return is_records(data) and all(each.is_filler or defines(each) for each in split(data))


def explain(record: Record, is_esmr: bool) -> Reading | None:
    """Return None if EN 13757-3 says all there is to say."""
    if record.vib in _TEXTS and record.is_text:
        return Reading(_TEXTS[record.vib], mbus.decode_text(record.data))
    if record.header in headers.VALUES:
        with suppress(mbus.MalformedError):
            value, unit = decode_value(record)
            return Reading(_QUANTITIES[unit], value, unit)
    if is_esmr and record.header in (headers.STATUS, headers.CLEAR_STATUS):
        return _status(record)
    return update.explain(record)


def _status(record: Record) -> Reading:
    """Tables 24 to 26."""
    word = int.from_bytes(record.data, "little")
    bits = mbus.status_names(word)
    is_mask = record.header == headers.CLEAR_STATUS
    meaning = part("mask" if is_mask else "bits", record.data, ", ".join(bits) or "none set")
    name = "Clear status bits" if is_mask else "Status word"
    return Reading(name, word, details={"bits": [*bits]}, parts=(meaning,))
