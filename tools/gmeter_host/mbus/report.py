"""What a meter's message says (§6.3, §6.4), whatever the order of its records."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

from . import headers, update
from .errors import MalformedError
from .profile import ABSOLUTE, parse_profile
from .records import BCD_8, Record, decode_bcd, decode_text, split_strictly
from .times import decode_time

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

_VERSIONS = {bytes([0x0D, 0xFD, vife]): name for vife, name in headers.VERSION_NAMES.items()}


@dataclass(slots=True)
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
    records = split_strictly(data)
    time = value = unit = cold = status = equipment_id = progress = bitmap = None
    profile: tuple[tuple[datetime, Decimal], ...] = ()
    versions = {}
    for record in records:
        header = record.header
        if header == headers.TIME_STAMP:
            time = decode_time(record.data)
        elif header == headers.COLD:
            cold, unit = decode_value(record)
        elif header in headers.VALUES:
            value, unit = decode_value(record)
        elif header in headers.PROFILES:
            unit, exponent = headers.PROFILES[header]
            profile = _profile(record.data, _base_time(records), exponent)
        elif header == headers.STATUS:
            status = int.from_bytes(record.data, "little")
        elif header == headers.EQUIPMENT_ID:
            equipment_id = decode_text(record.data)
        elif header in _VERSIONS:
            versions[_VERSIONS[header]] = decode_text(record.data)
        elif header == update.STATUS_HEADER:
            progress = update.decode_status(record.data)
        elif header == update.BITMAP_HEADER:
            bitmap = record.data
    if profile and value is None:
        time, value = profile[-1]
    return Report(
        records, time, value, unit, cold, profile, status, equipment_id, versions, progress, bitmap
    )


def decode_value(record: Record) -> tuple[Decimal, str]:
    """Return the number and the unit of a record in `headers.VALUES`."""
    unit, exponent = headers.VALUES[record.header]
    return Decimal(decode_bcd(record.data)).scaleb(exponent), unit


def status_names(status: int) -> list[str]:
    """Name the bits that are set. Reserved and vendor bits go by number."""
    return [
        STATUS_BITS[bit] if bit < len(STATUS_BITS) else f"bit-{bit}"
        for bit in range(32)
        if status >> bit & 1
    ]


def _profile(data: bytes, base: datetime, exponent: int) -> tuple[tuple[datetime, Decimal], ...]:
    """Table 31 allows only absolute values of 8 digits, a fixed time apart."""
    if len(data) < 6 or len(data) % 4 != 2:
        raise MalformedError(f"a compact profile of {len(data)} bytes holds no whole values")
    profile = parse_profile(data)
    if not (
        profile
        and (profile.mode, profile.coding) == (ABSOLUTE, BCD_8)
        and isinstance(step := profile.step, timedelta)
    ):
        raise MalformedError(f"profile spacing {data[:2].hex().upper()} is not used in ESMR 5")
    return tuple(
        (base + number * step, Decimal(decode_bcd(element)).scaleb(exponent))
        for number, element in enumerate(profile.elements, start=1)
    )


def _base_time(records: tuple[Record, ...]) -> datetime:
    for record in records:
        if record.header == headers.BASE_TIME:
            return decode_time(record.data)
    raise MalformedError("the compact profile has no base time")
