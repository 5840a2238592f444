"""Application data that is not made of records, so that its reading has no header (EN 13757-3)."""

from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.mbus.address import ADDRESS_LEN, SHORT_ID_FIELDS, split_address
from gmeter_host.mbus.commands import clock_padding
from gmeter_host.mbus.records import FILLER
from gmeter_host.mbus.times import decode_time_of_day

from . import times, vendors
from .keyguard import without_keys
from .model import Decoded, NoValueError, Reading, Value, count, show

_LAYER = "application"
_ADJUSTMENTS = {1: (1, "add to the time"), 2: (-1, "subtract from the time")}  # By TC (table H.9).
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
    tc, type_i, rest = data[0], data[1:7], data[7:]
    if tc:
        raise mbus.UnsupportedError(f"time set with TC {tc:02X}h, where it should be 00h")
    time = None
    with suppress(NoValueError):
        time = times.time_text(type_i, is_utc=True)
    decoded.add(_LAYER, "TC", bytes([tc]), "set the time")
    decoded.add(_LAYER, "time", type_i, show(time))
    _clock_rest(rest, clock_padding(type_i), decoded)
    decoded.readings.append(Reading("Set time", time))


def time_adjustment(data: bytes, decoded: Decoded) -> None:
    """Table H.11."""
    data = _after_check_bytes(data, decoded)
    if len(data) < 4:
        raise mbus.TruncatedError(f"a time adjustment of {count(len(data))}")
    tc, type_j, rest = data[0], data[1:4], data[4:]
    if tc not in _ADJUSTMENTS:
        raise mbus.UnsupportedError(f"time adjustment with TC {tc:02X}h, not 01h or 02h")
    (sign, meaning), seconds = _ADJUSTMENTS[tc], decode_time_of_day(type_j)
    offset_s = None if seconds is None else sign * seconds
    decoded.add(_LAYER, "TC", bytes([tc]), meaning)
    decoded.add(_LAYER, "offset", type_j, show(offset_s, "s"))
    _clock_rest(rest, clock_padding(type_j), decoded)
    decoded.readings.append(Reading("Adjust time", offset_s, "s"))


def application_error(data: bytes, decoded: Decoded) -> None:
    data = _after_check_bytes(data, decoded)
    code = data[0] if data else 0
    meaning = _ERRORS.get(code, "manufacturer-specific" if code > 0xF0 else "reserved")
    decoded.add(_LAYER, "error code", data[:1], meaning)
    _rest(data[1:], decoded)
    decoded.readings.append(Reading("Application error", code, details={"meaning": meaning}))


def alarm(data: bytes, decoded: Decoded) -> None:
    """Annex D."""
    decoded.add(_LAYER, "alarm state", data, "bits whose meaning is the manufacturer's")
    decoded.readings.append(Reading("Alarm state", data[0]))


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
    fields = split_address(data, SHORT_ID_FIELDS)
    wildcards = ", F for any digit" if "F" in slave.id else ""
    decoded.add(_LAYER, "ID", fields.pop("ID"), slave.id + wildcards)
    details: dict[str, Value] = {}
    for name, piece in fields.items():
        key = name.replace(" ", "_")
        details[key] = getattr(slave, key) if piece.strip(b"\xff") else None
        decoded.add(_LAYER, name, piece, "any" if details[key] is None else str(details[key]))
    decoded.readings.append(Reading("Select slave", slave.id, details=details))
    return None if "F" in slave.id or None in details.values() else slave


def manufacturer_data(data: bytes, decoded: Decoded) -> None:
    shown = without_keys(data)
    decoded.add(_LAYER, "data", shown, f"{count(len(data))}, manufacturer-specific")
    decoded.readings.append(Reading("Manufacturer-specific data", shown.hex().upper()))
    decoded.unread = vendors.ADVICE


def _after_check_bytes(data: bytes, decoded: Decoded) -> bytes:
    if data.startswith(FILLER * 2):
        decoded.add(_LAYER, "filler", data[:2], "no meaning")
    return data.removeprefix(FILLER * 2)


def _clock_rest(rest: bytes, usual: bytes, decoded: Decoded) -> None:
    if rest:
        should = f"should be {usual.hex(' ').upper()}"
        decoded.add(_LAYER, "rest", rest, "reserved, and filler" if rest == usual else should)


def _rest(data: bytes, decoded: Decoded) -> None:
    if data:
        meaning = count(len(data)) if data.strip(FILLER) else "filler"
        decoded.add(_LAYER, "rest", without_keys(data), meaning)
