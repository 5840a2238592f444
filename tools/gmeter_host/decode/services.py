"""Application data that is not made of records, so that its reading has no header (EN 13757-3)."""

from gmeter_host import mbus
from gmeter_host.mbus.records import FILLER

from . import times
from .model import Decoded, Reading, Value, count, show
from .records import without_keys

ADDRESS_LEN = 8

_LAYER = "application"
_CLOCK_LEN = 10  # TC, the time and reserved bytes. Four fillers follow.
_SIGNS = {1: 1, 2: -1}  # By TC (table H.9).
_ERRORS = {  # Table 35.
    0x00: "unspecified error",
    0x01: "CI-field not implemented",
    0x02: "buffer overflow",
    0x03: "too many records",
    0x04: "a record ends too early",
    0x05: "more than ten DIFEs",
    0x06: "more than ten VIFEs",
    0x08: "application busy",
    0x09: "too many readouts",
    0x11: "function not implemented",
    0x12: "data not available",
    0x13: "cannot route or relay",
    0x14: "access violation",
    0x15: "parameter missing or wrong",
    0x16: "too much data requested",
    0x20: "wrong encryption key",
    0x21: "encryption method not supported",
    0xF0: "dynamic application error",
}


def time_set(data: bytes, decoded: Decoded) -> None:
    """Table H.10, and ESMR's table 23."""
    data = _after_check_bytes(data, decoded)
    if len(data) < 7:
        raise mbus.TruncatedError(f"a time set of {count(len(data))}")
    if data[0]:
        raise mbus.UnsupportedError(f"time set with TC {data[0]:02X}h, where it should be 00h")
    time = times.time_value(data[1:7], is_utc=True)
    decoded.add(_LAYER, "TC", data[:1], "set the time")
    decoded.add(_LAYER, "time", data[1:7], show(time))
    _clock_rest(data, 7, decoded)
    decoded.readings.append(Reading("Set time", time))


def time_adjustment(data: bytes, decoded: Decoded) -> None:
    """Table H.11. The offset is of type J."""
    data = _after_check_bytes(data, decoded)
    if len(data) < 4:
        raise mbus.TruncatedError(f"a time adjustment of {count(len(data))}")
    if data[0] not in _SIGNS:
        raise mbus.UnsupportedError(f"time adjustment with TC {data[0]:02X}h, not 01h or 02h")
    sign, second, minute, hour = _SIGNS[data[0]], data[1] & 63, data[2] & 63, data[3] & 31
    is_valid = second < 60 and minute < 60 and hour < 24
    offset_s = sign * (3600 * hour + 60 * minute + second) if is_valid else None
    decoded.add(_LAYER, "TC", data[:1], "add to the time" if sign > 0 else "subtract from the time")
    decoded.add(_LAYER, "offset", data[1:4], show(offset_s, "s"))
    _clock_rest(data, 4, decoded)
    decoded.readings.append(Reading("Adjust time", offset_s, "s"))


def application_error(data: bytes, decoded: Decoded) -> None:
    data = _after_check_bytes(data, decoded)
    code = data[0] if data else 0
    meaning = _ERRORS.get(code, "manufacturer-specific" if code > 0xF0 else "reserved")
    decoded.add(_LAYER, "error code", data[:1], meaning)
    _rest(data[1:], decoded)
    decoded.readings.append(Reading("Application error", code, details={"meaning": meaning}))


def application_reset(data: bytes, decoded: Decoded) -> None:
    """With a subcode it selects an application (4.2.2)."""
    data = _after_check_bytes(data, decoded)
    if data:
        meaning = f"select message type {data[0] >> 4}, part {data[0] & 0x0F}"
        decoded.add(_LAYER, "subcode", data[:1], meaning)
        _rest(data[1:], decoded)
        decoded.readings.append(Reading("Application select", data[0]))


def selection(data: bytes, decoded: Decoded) -> mbus.Address | None:
    """Table 40. Return the slave, unless the address has wildcards."""
    if len(data) < ADDRESS_LEN:
        raise mbus.TruncatedError(f"a selection of {count(len(data))}")
    slave = mbus.Address.from_short_id(data[:ADDRESS_LEN])
    details: dict[str, Value] = {
        "manufacturer": None if data[4:6] == b"\xff\xff" else slave.manufacturer,
        "version": None if slave.version == 0xFF else slave.version,
        "device_type": None if slave.device_type == 0xFF else slave.device_type,
    }
    decoded.add(_LAYER, "ID", data[:4], slave.id + (", F for any digit" if "F" in slave.id else ""))
    for (name, value), piece in zip(details.items(), (data[4:6], data[6:7], data[7:8])):
        decoded.add(_LAYER, name.replace("_", " "), piece, "any" if value is None else str(value))
    decoded.readings.append(Reading("Select slave", slave.id, details=details))
    return None if "F" in slave.id or None in details.values() else slave


def manufacturer_data(data: bytes, decoded: Decoded) -> None:
    shown = without_keys(data)
    decoded.add(_LAYER, "data", shown, f"{count(len(data))}, manufacturer-specific")
    decoded.readings.append(Reading("Manufacturer-specific data", shown.hex().upper()))


def _after_check_bytes(data: bytes, decoded: Decoded) -> bytes:
    if data.startswith(FILLER * 2):
        decoded.add(_LAYER, "filler", data[:2], "no meaning")
    return data.removeprefix(FILLER * 2)


def _clock_rest(data: bytes, start: int, decoded: Decoded) -> None:
    usual = bytes(_CLOCK_LEN - start) + FILLER * 4
    if rest := data[start:]:
        should = f"should be {usual.hex(' ').upper()}"
        decoded.add(_LAYER, "rest", rest, "reserved, and filler" if rest == usual else should)


def _rest(data: bytes, decoded: Decoded) -> None:
    if data:
        meaning = count(len(data)) if data.strip(FILLER) else "filler"
        decoded.add(_LAYER, "rest", without_keys(data), meaning)
