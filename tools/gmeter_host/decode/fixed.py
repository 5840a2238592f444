"""The fixed data structure of EN 1434-3, which is what CI 73h means on a wire."""

from dataclasses import replace

from gmeter_host import mbus
from gmeter_host.mbus.records import BCD_8, INT_32, Record

from . import names, values
from .model import Decoded, count, noted, show
from .vifs import Kind, Quantity, decades

CI_FIXED = 0x73
_LAYER = "application"
_LEN = 16
_BINARY, _STORED = 0x01, 0x02  # In the status.
_MEDIA = range(9)  # As the device types.
_MODE_2_MEDIA = range(0x0A, 0x0F)
_HISTORIC = 0x3E  # The second counter has the first one's unit, and is a stored value.
_UNITS = {
    **decades(0x02, 0x0A, "Energy", "Wh", 0),
    **decades(0x0B, 0x13, "Energy", "J", 3),
    **decades(0x14, 0x1C, "Power", "W", 0),
    **decades(0x1D, 0x25, "Power", "J.h-1", 3),
    **decades(0x26, 0x2E, "Volume", "m3", -6),
    **decades(0x2F, 0x37, "Volume flow", "m3/h", -6),
    0x38: Quantity("Temperature", "degC", -3),
    0x39: Quantity("Dimensionless HCA"),
    0x3F: Quantity("Dimensionless"),
}


def explain(data: bytes, decoded: Decoded) -> None:
    decoded.add("transport", "CI", bytes([CI_FIXED]), "fixed data structure, from the meter")
    if len(data) != _LEN:
        raise mbus.MalformedError(f"fixed data of {count(len(data))}, where it should be {_LEN}")
    status, units = data[5], [each & 0x3F for each in data[6:8]]
    medium = data[6] >> 6 | data[7] >> 6 << 2
    if medium in _MODE_2_MEDIA:
        raise mbus.UnsupportedError("fixed data in mode 2, which may have its high bytes first")
    decoded.meter, decoded.bare_id = None, data[3::-1].hex().upper()
    coding = f"{'binary' if status & _BINARY else 'BCD'} counters"
    state = names.meter_status(status & ~(_BINARY | _STORED))
    decoded.add(_LAYER, "ID", data[:4], decoded.bare_id)
    decoded.add(_LAYER, "access number", data[4:5], str(data[4]))
    decoded.add(_LAYER, "status", data[5:6], f"{coding}, {state}")
    kind = names.DEVICE_TYPES[medium] if medium in _MEDIA else "unknown"
    decoded.add(_LAYER, "medium and units", data[6:8], kind)
    for number, unit in enumerate(units):
        is_historic = number == 1 and unit == _HISTORIC
        unknown = Quantity("Counter", kind=Kind.UNREADABLE, note=f"unit {unit:02X}h is not known")
        piece = data[8 + 4 * number :][:4]
        record = Record(bytes([INT_32 if status & _BINARY else BCD_8]), data=piece)
        reading = values.read(record, _UNITS.get(units[0] if is_historic else unit, unknown))
        name = reading.name
        if is_historic or status & _STORED:
            reading = replace(reading, details={"storage": 1, **reading.details})
            name += ", stored"
        meaning = noted(f"{name}: {show(reading.value, reading.unit)}", reading)
        decoded.add(_LAYER, f"counter {number + 1}", piece, meaning)
        decoded.readings.append(reading)
