"""The record that carries a key to an ESMR 5 meter (§6.5.1)."""

from gmeter_host import mbus
from gmeter_host.mbus.keychange import KCC_LEN, KEY_CHANGE_LEN, TAG_LEN
from gmeter_host.mbus.records import VARIABLE, Record

from .keys import Keys
from .model import Reading, Value, count, part

_KEY_VIBS = (bytes.fromhex("FD 19"), bytes.fromhex("FD 99"))  # Without and with further VIFEs.
_KEY_NAMES = {mbus.USER_KEY_ID: "user key", mbus.FUAK_ID: "firmware update authentication key"}


def carries_key(record: Record) -> bool:
    return record.vib.startswith(_KEY_VIBS) and bool(record.data)


def explain(record: Record, meter: mbus.Address | None, keys: Keys) -> Reading:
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
