"""What a message of an OMS or a DSMR 2.2 meter says: its index as it is now, and more."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from itertools import accumulate

from .errors import MalformedError
from .headers import CLOCK_TIME, CONFIGURATION, EQUIPMENT_ID, VALVE_STATUS
from .profile import DIFFERENCES, parse_profile
from .records import BCD_CODINGS, INTEGER_CODINGS, Record, decode_bcd, decode_text, split
from .sitp import SWITCH
from .times import decode_any_time

_VOLUMES = {  # To the power of ten that one count is worth
    bytes([dif]) + vib: exponent
    for dif in (0x0C, 0x4C)
    for exponent, vif in ((-3, 0x13), (-2, 0x14))
    for vib in (bytes([vif]), bytes([vif | 0x80, 0x3A]))
}
_UNITS = {  # By VIF, with that power of ten
    **{0x00 + n: ("kWh", n - 6) for n in range(8)},
    **{0x08 + n: ("GJ", n - 9) for n in range(8)},
    **{0x10 + n: ("m3", n - 6) for n in range(8)},
    0x6E: ("units", 0),
}
_TYPE_F = bytes.fromhex("04 6D")
_BASE_VALUE = bytes.fromhex("8C 04")
_PROFILE = bytes.fromhex("8D 04")
_MONTHLY = (bytes.fromhex("FB FE"), bytes.fromhex("3C FE"))  # Differences, and absolute values.


@dataclass(frozen=True, slots=True)
class Present:
    volume_m3: Decimal | None
    time: datetime | None
    equipment_id: str | None
    valve_is_open: bool | None
    has_clock: bool  # By DSMR 2.2's configuration byte
    index: str | None  # The first present value that is not `volume_m3`, with its unit
    is_connected: bool | None  # Of a breaker
    months: tuple[Decimal, ...]  # Oldest first
    months_unit: str

    def __str__(self) -> str:
        parts = [self.index] if self.index else []
        if self.volume_m3 is not None:
            parts.append(f"{self.volume_m3} m3" + (f" at {self.time:%H:%M}" if self.time else ""))
        elif self.equipment_id:
            parts.append(self.equipment_id)
        if self.valve_is_open is not None:
            parts.append("valve open" if self.valve_is_open else "valve closed")
        if self.is_connected is not None:
            parts.append("connected" if self.is_connected else "disconnected")
        if months := self.months:
            span = f"from {months[0]} to {months[-1]} {self.months_unit}"
            parts.append(f"{len(months)} months {span}")
        return "; ".join(parts)


def parse_present(data: bytes) -> Present:
    records = [record for record in split(data) if record.vib]
    found = {record.header: record.data for record in records}
    header = next((each for each in found if each in _VOLUMES), None)
    exponent = _VOLUMES[header] if header else 0
    base_vif = next((each.vib[0] for each in records if each.dib == _BASE_VALUE), 0x13)
    unit, power = _UNITS.get(base_vif, ("", 0))
    time = found.get(CLOCK_TIME) or found.get(_TYPE_F)
    return Present(
        volume_m3=Decimal(decode_bcd(found[header])).scaleb(exponent) if header else None,
        time=decode_any_time(time) if time else None,
        equipment_id=decode_text(found[EQUIPMENT_ID]) if EQUIPMENT_ID in found else None,
        valve_is_open=found[VALVE_STATUS] == b"\1" if VALVE_STATUS in found else None,
        has_clock=bool(found.get(CONFIGURATION, b"\0")[0] & 1),
        index=next(filter(None, map(_index, records)), None),
        is_connected=found[SWITCH] == b"\1" if SWITCH in found else None,
        months=tuple(Decimal(count).scaleb(power) for count in _months(found)),
        months_unit=unit,
    )


def _index(record: Record) -> str | None:
    coding = record.dib[0]  # Unless it is no plain present value
    is_number = coding in BCD_CODINGS + INTEGER_CODINGS
    if not is_number or record.vib[0] not in _UNITS or record.header in _VOLUMES:
        return None
    unit, power = _UNITS[record.vib[0]]
    is_bcd = coding in BCD_CODINGS
    count = decode_bcd(record.data) if is_bcd else int.from_bytes(record.data, "little")
    return f"{Decimal(count).scaleb(power):f} {unit}"


def _months(found: dict[bytes, bytes]) -> list[int]:
    by_dib = {header[:2]: data for header, data in found.items()}
    if _PROFILE not in by_dib:
        return []
    profile = parse_profile(by_dib[_PROFILE])
    if not (profile and by_dib[_PROFILE].startswith(_MONTHLY) and _BASE_VALUE in by_dib):
        raise MalformedError("the compact profile is not monthly, or has no base value")
    counts = [decode_bcd(each) for each in (by_dib[_BASE_VALUE], *profile.elements)]
    return list(accumulate(counts)) if profile.mode == DIFFERENCES else counts
