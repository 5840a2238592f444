"""What a meter's message says (§6.3, §6.4), whatever the order of its records."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from . import update
from .errors import MalformedError
from .headers import EQUIPMENT_ID
from .records import Record, decode_bcd, decode_profile, decode_text, decode_time, split_records

# Table 25, by bit number.
STATUS_BITS = (
    "battery-low",
    "battery-consumption",
    "reverse-flow",
    "tamper-p2",
    "tamper-p0",
    "tamper-case",
    "tamper-magnetic",
    "temperature-range",
    "clock-sync",
    "software",
    "watchdog",
    "hardware",
    "calibration",
    "high-flow",
    "temperature-sensor",
    "binding",
    "update-successful",
    "update-failed",
    "fuak-changed",
)

# §6.4.2.1, by the VIFE that follows FDh.
VERSION_NAMES = {0x0C: "model", 0x0D: "hardware", 0x0E: "metrology", 0x0F: "firmware"}

_STATUS = bytes.fromhex("04 FD 17")
_TIME_STAMP = bytes.fromhex("46 6D")
_BASE_TIME = bytes.fromhex("86 04 6D")
_COLD = bytes.fromhex("CC 40 0F")
_VERSIONS = {bytes([0x0D, 0xFD, vife]): name for vife, name in VERSION_NAMES.items()}

# Record header to the unit, and the power of ten that one count is worth.
_VALUES = {
    bytes.fromhex("4C 13"): ("m3", -3),
    bytes.fromhex("4C 14"): ("m3", -2),
    bytes.fromhex("4C 0F"): ("GJ", -2),
    bytes.fromhex("CC 00 0F"): ("GJ", -2),  # §6.4.5 allows heat a DIFE with its device bit clear.
    bytes.fromhex("4C 03"): ("kWh", -3),
}
_PROFILES = {
    bytes.fromhex("8D 04 93 1F"): ("m3", -3),
    bytes.fromhex("8D 04 94 1F"): ("m3", -2),
}


@dataclass(frozen=True, slots=True)
class Report:
    """A field is None or empty if the message does not carry it.

    A message with only a profile takes `time` and `value` from the profile's newest entry.
    """

    records: tuple[Record, ...]  # All of them, including those not understood.
    time: datetime | None
    value: Decimal | None
    unit: str | None  # "m3", "GJ" or "kWh"; also that of `cold` and `profile`.
    cold: Decimal | None
    profile: tuple[tuple[datetime, Decimal], ...]  # Oldest first.
    status: int | None
    equipment_id: str | None
    versions: dict[str, str]  # By the names in VERSION_NAMES; the text keeps its CR LF.
    update_status: update.Status | None
    update_bitmap: bytes | None  # See `update.decode_bitmap`.


def parse_report(data: bytes) -> Report:
    records = split_records(data)
    time = value = unit = cold = status = equipment_id = update_status = bitmap = None
    profile: tuple[tuple[datetime, Decimal], ...] = ()
    versions = {}
    for record in records:
        if record.header == _TIME_STAMP:
            time = decode_time(record.data)
        elif record.header in _VALUES:
            unit, exponent = _VALUES[record.header]
            value = Decimal(decode_bcd(record.data)).scaleb(exponent)
        elif record.header in _PROFILES:
            unit, exponent = _PROFILES[record.header]
            entries = decode_profile(record.data, _base_time(records))
            profile = tuple((at, Decimal(count).scaleb(exponent)) for at, count in entries)
        elif record.header == _COLD:
            unit, cold = "GJ", Decimal(decode_bcd(record.data)).scaleb(-2)
        elif record.header == _STATUS:
            status = int.from_bytes(record.data, "little")
        elif record.header == EQUIPMENT_ID:
            equipment_id = decode_text(record.data)
        elif record.header in _VERSIONS:
            versions[_VERSIONS[record.header]] = decode_text(record.data)
        elif record.header == update.STATUS_HEADER:
            update_status = update.decode_status(record.data)
        elif record.header == update.BITMAP_HEADER:
            bitmap = record.data
    if profile and value is None:
        time, value = profile[-1]
    return Report(
        records,
        time,
        value,
        unit,
        cold,
        profile,
        status,
        equipment_id,
        versions,
        update_status,
        bitmap,
    )


def status_names(status: int) -> list[str]:
    """Name the bits that are set. Reserved and vendor bits go by number."""
    return [
        STATUS_BITS[bit] if bit < len(STATUS_BITS) else f"bit-{bit}"
        for bit in range(32)
        if status >> bit & 1
    ]


def _base_time(records: tuple[Record, ...]) -> datetime:
    for record in records:
        if record.header == _BASE_TIME:
            return decode_time(record.data)
    raise MalformedError("the compact profile has no base time")
