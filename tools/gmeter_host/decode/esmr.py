"""The records of chapter 6. They read the same with and without pymbusparser."""

from gmeter_host import mbus
from gmeter_host.mbus.commands import KEY_TAG_LEN
from gmeter_host.mbus.records import VARIABLE

from . import times, update
from .keys import Keys
from .model import Reading, Value, count, part
from .records import SELECTION, Record

_STATUS = bytes.fromhex("FD 17")
_CLEAR_STATUS = bytes.fromhex("FD 97 06")
_TIME = b"\x6d"
_KEY_VIBS = (bytes.fromhex("FD 19"), bytes.fromhex("FD 99"))  # Without and with further VIFEs.
_KCC_LEN = 4
_KEY_CHANGE_LEN = _KCC_LEN + 2 + mbus.KEY_LEN + KEY_TAG_LEN
_KEY_NAMES = {mbus.USER_KEY_ID: "user key", mbus.FUAK_ID: "firmware update authentication key"}
_PROFILES = (bytes.fromhex("8D 04 93 1F"), bytes.fromhex("8D 04 94 1F"))

_TEXTS = {
    b"\x78": "Equipment identifier",
    **{bytes([0xFD, vife]): f"{name.title()} version" for vife, name in mbus.VERSION_NAMES.items()},
}
_QUANTITIES = {
    bytes.fromhex("4C 13"): "Volume",
    bytes.fromhex("4C 14"): "Volume",
    bytes.fromhex("4C 03"): "Energy",
    bytes.fromhex("4C 0F"): "Energy",
    bytes.fromhex("CC 00 0F"): "Energy",
    bytes.fromhex("CC 40 0F"): "Energy",
}
_SELECTIONS = {_STATUS: "Status word", **_TEXTS, **update.SELECTIONS}
_HEADERS = {
    *_QUANTITIES,
    *_PROFILES,
    *(bytes([VARIABLE]) + vib for vib in (*_TEXTS, *update.VIBS, _KEY_VIBS[0])),
    *(bytes([SELECTION]) + vib for vib in _SELECTIONS),
    *(b"\x04" + vib for vib in (_STATUS, _CLEAR_STATUS)),
    *(dib + _TIME for dib in (b"\x46", b"\x86\x04")),
}


def defines(record: Record) -> bool:
    return record.header in _HEADERS


def selection_name(record: Record) -> str | None:
    return _SELECTIONS.get(record.vib)


def explain(record: Record, is_esmr: bool) -> Reading | None:
    """Return None for a record that is left to the library."""
    if record.vib == _TIME and record.coding in (4, 6):
        name = "Base time" if is_esmr and record.storage == 8 else "Time"
        return Reading(name, times.time_value(record.data, is_utc=is_esmr))
    if record.vib in _TEXTS and record.is_text:
        return Reading(_TEXTS[record.vib], mbus.decode_text(record.data))
    if record.header in _QUANTITIES:
        try:
            report = mbus.parse_report(bytes(record))
        except mbus.MalformedError:
            return None
        value = report.cold if report.value is None else report.value
        return Reading(_QUANTITIES[record.header], value, report.unit)
    if is_esmr and record.dib == b"\x04" and record.vib in (_STATUS, _CLEAR_STATUS):
        return _status(record)
    return update.explain(record)


def _status(record: Record) -> Reading:
    """Tables 24 to 26."""
    word = int.from_bytes(record.data, "little")
    bits = mbus.status_names(word)
    is_mask = record.vib == _CLEAR_STATUS
    meaning = part("mask" if is_mask else "bits", record.data, ", ".join(bits) or "none set")
    name = "Clear status bits" if is_mask else "Status word"
    return Reading(name, word, details={"bits": [*bits]}, parts=(meaning,))


def carries_key(record: Record) -> bool:
    return record.vib.startswith(_KEY_VIBS) and bool(record.data)


def key_change(record: Record, meter: mbus.Address | None, keys: Keys) -> Reading:
    """Table 44. The key's bytes are withheld even so: a faulty sender may not have wrapped it."""
    if record.coding != VARIABLE or len(record.data) != _KEY_CHANGE_LEN:
        meaning = f"{count(len(record.data))} withheld; ESMR 5's key change has {_KEY_CHANGE_LEN}"
        return Reading("Security key", meaning, parts=(part("key data", b"", meaning),))
    kcc, sealed = int.from_bytes(record.data[:_KCC_LEN], "big"), record.data[_KCC_LEN:]
    key_id = keys.unwrap(meter, kcc, sealed) if meter else None
    details: dict[str, Value] = {"kcc": kcc, "key_id": key_id, "verifies": None}
    verdict = "not checked without the default key"
    if key_id is not None:
        verdict = f"verifies, key ID {key_id} ({_KEY_NAMES.get(key_id, 'reserved')})"
    elif keys.given:
        verdict = "does not verify: no key given is the default key, or the record is altered"
    if keys.given:
        details["verifies"] = key_id is not None
    parts = (
        part("KCC", record.data[:_KCC_LEN], str(kcc)),
        part("key data", b"", f"{count(len(sealed) - KEY_TAG_LEN)} withheld"),
        part("key tag", sealed[-KEY_TAG_LEN:], verdict),
    )
    return Reading("Key change", f"KCC {kcc}, {verdict}", details=details, parts=parts)
