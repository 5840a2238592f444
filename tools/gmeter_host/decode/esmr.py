"""The records of chapter 6. They read the same with and without pymbusparser."""

from gmeter_host import mbus
from gmeter_host.mbus import headers
from gmeter_host.mbus.keychange import KCC_LEN, KEY_CHANGE_LEN, TAG_LEN
from gmeter_host.mbus.records import SELECTION, VARIABLE, Record
from gmeter_host.mbus.report import decode_value

from . import library, times, update
from .keys import Keys
from .model import Reading, Value, count, part

_TIME = b"\x6d"
_KEY_VIBS = (bytes.fromhex("FD 19"), bytes.fromhex("FD 99"))  # Without and with further VIFEs.
_KEY_NAMES = {mbus.USER_KEY_ID: "user key", mbus.FUAK_ID: "firmware update authentication key"}
_QUANTITIES = {"m3": "Volume", "GJ": "Energy", "kWh": "Energy"}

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


def explain(record: Record, is_esmr: bool) -> Reading:
    """Any other record is left to the library."""
    if record.vib == _TIME and record.coding in (4, 6):
        name = "Base time" if is_esmr and record.storage == 8 else "Time"
        return Reading(name, times.time_value(record.data, is_utc=is_esmr))
    if record.vib in _TEXTS and record.is_text:
        return Reading(_TEXTS[record.vib], mbus.decode_text(record.data))
    if record.header in headers.VALUES:
        try:
            value, unit = decode_value(record)
        except mbus.MalformedError:
            return library.look_up(record, is_esmr)
        return Reading(_QUANTITIES[unit], value, unit)
    if is_esmr and record.header in (headers.STATUS, headers.CLEAR_STATUS):
        return _status(record)
    return update.explain(record) or library.look_up(record, is_esmr)


def _status(record: Record) -> Reading:
    """Tables 24 to 26."""
    word = int.from_bytes(record.data, "little")
    bits = mbus.status_names(word)
    is_mask = record.header == headers.CLEAR_STATUS
    meaning = part("mask" if is_mask else "bits", record.data, ", ".join(bits) or "none set")
    name = "Clear status bits" if is_mask else "Status word"
    return Reading(name, word, details={"bits": [*bits]}, parts=(meaning,))


def carries_key(record: Record) -> bool:
    return record.vib.startswith(_KEY_VIBS) and bool(record.data)


def key_change(record: Record, meter: mbus.Address | None, keys: Keys) -> Reading:
    """Table 44. The key's bytes are withheld even so: a faulty sender may not have wrapped it."""
    data = record.data
    if record.coding != VARIABLE or len(data) != KEY_CHANGE_LEN:
        meaning = f"{count(len(data))} withheld; ESMR 5's key change has {KEY_CHANGE_LEN}"
        return Reading("Security key", meaning, parts=(part("key data", b"", meaning),))
    kcc, key_id = int.from_bytes(data[:KCC_LEN], "big"), keys.unwrap(meter, data) if meter else None
    details: dict[str, Value] = {"kcc": kcc, "key_id": key_id, "verifies": None}
    verdict = "not checked without the default key"
    if key_id is not None:
        verdict = f"verifies, key ID {key_id} ({_KEY_NAMES.get(key_id, 'reserved')})"
    elif keys.given:
        verdict = "does not verify: no key given is the default key, or the record is altered"
    if keys.given:
        details["verifies"] = key_id is not None
    parts = (
        part("KCC", data[:KCC_LEN], str(kcc)),
        part("key data", b"", f"{count(len(data) - KCC_LEN - TAG_LEN)} withheld"),
        part("key tag", data[-TAG_LEN:], verdict),
    )
    return Reading("Key change", f"KCC {kcc}, {verdict}", details=details, parts=parts)
