"""The records of DSMR 4 that EN 13757-3 and DSMR 2.2 do not explain (P2 4.2.2, chapter 6)."""

from collections.abc import Sequence

from gmeter_host.mbus import dsmr4, headers
from gmeter_host.mbus.records import Record

from . import dsmr, values, vib
from .model import Reading, part
from .transport import Body

_VERSIONS = (0x40, 0x42)
_STATUS_NAMES = {dsmr4.STATUS: "Status byte", dsmr4.CLEAR_STATUS: "Clear status bits"}
_READOUT = {dsmr4.STATUS, headers.EQUIPMENT_ID, headers.TIME_STAMP, headers.CONFIGURATION}
_FEATURES = ("clock", "valve", "converted volume", "valve can be released", "valve can be opened")


def explain(record: Record, others: Sequence[Record], body: Body) -> Reading | None:
    if not _is_dsmr4(others, body):
        return None
    if record.header in _STATUS_NAMES:
        return _bits(_STATUS_NAMES[record.header], record, dsmr4.status_names(record.data[0]))
    if record.header == headers.CONFIGURATION:
        bits = [name for bit, name in enumerate(_FEATURES) if record.data[0] >> bit & 1]
        return _bits("Meter configuration", record, bits)
    if record.header == headers.TIME_STAMP:  # §6.4.3
        return values.read(record, vib.interpret(record.vib, False)[0], is_utc=True)
    return dsmr.explain(record, is_wired=True) if record.header == headers.VALVE_STATUS else None


def _is_dsmr4(records: Sequence[Record], body: Body) -> bool:
    """Any maker may use those versions, so in the clear the records must be DSMR 4's too."""
    if body.mode or body.meter is None or body.meter.version not in _VERSIONS:
        return body.mode == dsmr4.MODE
    found = {each.header for each in records if not each.is_filler}
    return found >= _READOUT or found == {dsmr4.CLEAR_STATUS}


def _bits(name: str, record: Record, bits: list[str]) -> Reading:
    parts = (part("bits", record.data, ", ".join(bits) or "none set"),)
    return Reading(name, record.data[0], details={"bits": [*bits]}, parts=parts)
