"""The data points of DSMR 2.2, as clause 4.4 of Elster's P2 specification has them."""

from collections.abc import Sequence

from gmeter_host.mbus.dsmr4 import CLEAR_STATUS
from gmeter_host.mbus.headers import (
    CLOCK_TIME,
    CONFIGURATION,
    HIGH_KEY_HALF,
    KEY_HALF,
    PRIMARY_ADDRESS,
    VALVE_COMMAND,
    VALVE_STATUS,
    VERSION_NAMES,
)
from gmeter_host.mbus.records import SELECTION, Record, is_records, split

from .keys import Keys
from .model import Reading, Value, part
from .transport import Body

_KEY_HALVES = (KEY_HALF, HIGH_KEY_HALF)
_DSMR_4_COMMANDS = (CLEAR_STATUS, *(bytes([SELECTION, 0xFD, vife]) for vife in VERSION_NAMES))
_VALVE = {  # The third code is from EN 13757-3 table C.3.
    VALVE_COMMAND: ("Valve command", ("close", "open", "release")),
    VALVE_STATUS: ("Valve status", ("closed", "open", "released")),
}
_CONFIGURATION_BITS = ("clock", "valve", "converted volume")


def is_command(data: bytes) -> bool:
    records = [each for each in split(data) if not each.is_filler] if is_records(data) else []
    return bool(records) and all(
        each.header in (CLOCK_TIME, PRIMARY_ADDRESS, *_KEY_HALVES)
        or (each.header == VALVE_COMMAND and each.data[0] <= 2)
        or each.header in _DSMR_4_COMMANDS
        for each in records
    )


def explain(record: Record, is_wired: bool) -> Reading | None:
    """On the air, the valve status and the configuration may be any maker's own."""
    if record.header == VALVE_COMMAND or (is_wired and record.header == VALVE_STATUS):
        name, states = _VALVE[record.header]
        code = record.data[0]
        meaning = states[code] if code < len(states) else "reserved"
        parts = (part("value", record.data, meaning),)
        return Reading(name, code, details={"meaning": meaning}, parts=parts)
    if is_wired and record.header == CONFIGURATION:
        bits = [name for bit, name in enumerate(_CONFIGURATION_BITS) if record.data[0] >> bit & 1]
        parts = (part("bits", record.data, f"in DSMR 2.2: {', '.join(bits) or 'none set'}"),)
        return Reading(
            "Meter configuration", record.data[0], details={"bits": [*bits]}, parts=parts
        )
    if is_wired and record.header == PRIMARY_ADDRESS:
        return Reading("Primary address", record.data[0])
    return None


def key_change(record: Record, others: Sequence[Record], body: Body, keys: Keys) -> Reading | None:
    """Return None unless this is one of the two halves of a wrapped user key."""
    halves = [other for other in others if other.header in _KEY_HALVES]
    if len(halves) != 2 or record.header not in _KEY_HALVES:
        return None
    low, high = sorted(halves, key=lambda half: half.storage)
    if not keys.given:
        verdict = "not unwrapped without the default key"
    elif keys.unwrap_dsmr(body, low.data, high.data):
        verdict = "removes the user key"
    else:
        verdict = "the wrap has no tag to verify, so the key is only tried on later telegrams"
    half = f"{'low' if record is low else 'high'} half"
    details: dict[str, Value] = {"verifies": None}
    parts = (part("key data", b"", f"{half} withheld; {verdict}"),)
    return Reading("Key change", f"{half}, {verdict}", details=details, parts=parts)
