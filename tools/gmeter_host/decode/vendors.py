"""The little that the decoder must know of makers' own formats, so as not to misread them."""

from collections.abc import Sequence

from gmeter_host import mbus
from gmeter_host.mbus.records import Record

ADVICE = "a vendor format, which wmbusmeters may be able to read"
DIEHL_SENDER = "sender, in Diehl's order"
DIEHL_FIELDS = {"manufacturer": (0, 2), "version": (2, 3), "device type": (3, 4), "ID": (4, 8)}

DIEHL = ("DME", "EWT", "HYD", "SAP", "SPL")
_RESERVED_BIT = 0x1000  # Of the configuration word (EN 13757-3 table 10).
_CI_ALARM = 0x71
_PRIOS_CIS = range(0xA0, 0xA8)
_PRIOS_SCR_CIS = range(0xB1, 0xB4)


def splits_by_chance(records: Sequence[Record]) -> bool:
    """A run of zeros splits into records without data. No meter sends those amid real ones."""
    zeros = [at for at, record in enumerate(records) if bytes(record) == bytes(2)]
    return len(zeros) > 1 and any(record.data for record in records[zeros[1] :])


def has_diehl_order(c: int, manufacturer: str, payload: bytes) -> bool:
    """Whether the link address has the version and the device type before the ID."""
    if manufacturer not in DIEHL or c not in (mbus.SND_NR, mbus.SND_IR) or not payload:
        return False
    ci = payload[0]
    if ci == mbus.CI_METER_DATA:
        return bool(int.from_bytes(payload[3:5], "little") & _RESERVED_BIT)
    return ci == _CI_ALARM or ci in _PRIOS_SCR_CIS or (ci in _PRIOS_CIS and manufacturer != "SAP")


def diehl_address(data: bytes) -> mbus.Address:
    return mbus.Address.from_link(data[:2] + data[4:] + data[2:4])
