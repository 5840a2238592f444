"""Readout selections whose DIF does not say that they have no data (EN 13757-3 E.6)."""

from gmeter_host import mbus
from gmeter_host.mbus.records import FILLER, GLOBAL_READOUT, SELECTION, Record, split_headers

from . import vib
from .model import Reading

_EDITS = (b"\x0c", b"\x0d")  # As the last VIFE: add to the readout list, delete from it
_TABLE_VIFS = (b"\xfb", b"\xfd")


def split(data: bytes) -> list[Record]:
    """Return a command's records if each is a selection, and otherwise none."""
    records = []
    while data := data.lstrip(FILLER):
        has_vib = data.startswith(GLOBAL_READOUT) and data[1:].strip(FILLER)
        try:
            header = next(split_headers(bytes([SELECTION]) + data[1:] if has_vib else data))
        except mbus.MBusError:
            return []
        dib_len = next(at for at, byte in enumerate(header, 1) if byte < 0x80)
        records.append(record := Record(data[:dib_len], header[dib_len:]))
        if not (record.coding == SELECTION or record.dib == GLOBAL_READOUT or _is_edit(record)):
            return []
        data = data[len(header) :]
    return records if any(map(explain, records)) else []


def explain(record: Record) -> Reading | None:
    if record.data or not (_is_edit(record) or (record.dib == GLOBAL_READOUT and record.vib)):
        return None
    quantity = vib.interpret(record.vib, to_meter=True).quantity
    return Reading("Readout selection", quantity.name)


def _is_edit(record: Record) -> bool:
    return len(record.vib) > 1 + record.vib.startswith(_TABLE_VIFS) and record.vib.endswith(_EDITS)
