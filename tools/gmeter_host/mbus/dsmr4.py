"""What a DSMR 4 meter's records say. "§" is a clause of the P2 companion standard 4.2.2."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from .errors import MalformedError
from .headers import EQUIPMENT_ID, TIME_STAMP, VALUES, VALVE_STATUS, VERSION_NAMES
from .records import VARIABLE, decode_bcd, decode_text, split_strictly
from .times import decode_time

MODE = 15
FRAME_COUNTER = bytes.fromhex("04 FD 08")  # It follows the encrypted blocks (§5.2).
STATUS = bytes.fromhex("01 FD 17")
CLEAR_STATUS = bytes.fromhex("01 FD 97 06")
NOT_PERMANENT = 0x73  # The bits that can be cleared (§6.2.3)
VALVE_POSITIONS = ("closed", "open", "released")
_STATUS_BITS = (
    *("busy", "application-error", "power-low", "permanent-error", "temporary-error"),
    *("clock-sync", "fraud", "valve-alarm"),
)
_VERSIONS = [bytes([VARIABLE, 0xFD, vife]) for vife in VERSION_NAMES]


def status_names(status: int) -> list[str]:
    return [name for bit, name in enumerate(_STATUS_BITS) if status >> bit & 1]


@dataclass(frozen=True, slots=True)
class Readout:
    status: int
    equipment_id: str
    hour: datetime
    volume_m3: Decimal
    valve: str | None

    def __str__(self) -> str:
        valve = f"; valve {self.valve}" if self.valve else ""
        status = f"  [{', '.join(status_names(self.status))}]" if self.status else ""
        return f"{self.volume_m3} m3 at {self.hour:%H:%M}{valve}{status}"


def parse_readout(data: bytes) -> Readout:
    """Read a gas meter's standard readout list (§6.3), which must be whole."""
    found = {record.header: record.data for record in split_strictly(data)}
    volume = next((each for each in found if each in VALUES and VALUES[each][0] == "m3"), None)
    if volume is None or not {STATUS, EQUIPMENT_ID, TIME_STAMP} <= found.keys():
        raise MalformedError("it lacks the status, the identifier, the time stamp or the volume")
    valve = found[VALVE_STATUS][0] if VALVE_STATUS in found else None
    if valve is not None and valve >= len(VALVE_POSITIONS):
        raise MalformedError(f"valve status {valve:02X}h is not 0, 1 or 2")
    return Readout(
        status=found[STATUS][0],
        equipment_id=decode_text(found[EQUIPMENT_ID]),
        hour=decode_time(found[TIME_STAMP]),
        volume_m3=Decimal(decode_bcd(found[volume])).scaleb(VALUES[volume][1]),
        valve=None if valve is None else VALVE_POSITIONS[valve],
    )


def parse_versions(data: bytes) -> str:
    """Return the properties of §6.4.2 on one line, or nothing if there are none."""
    texts = [decode_text(each.data) for each in split_strictly(data) if each.header in _VERSIONS]
    return "; ".join(" ".join(text.split()) for text in texts)
