"""What the codes in the headers stand for (EN 13757-3 tables 1, 6, 7 and 11, EN 13757-4)."""

from enum import Enum, auto
from typing import NamedTuple

from gmeter_host import mbus


class Content(Enum):
    """What follows a transport header."""

    NOTHING = auto()
    RECORDS = auto()
    TIME_SET = auto()
    OTHER = auto()


class Ci(NamedTuple):
    name: str
    header: str  # "no", "short" or "long"
    content: Content
    to_meter: bool


CI_FIELDS = {
    0x50: Ci("application reset", "no", Content.OTHER, True),
    0x51: Ci("command", "no", Content.RECORDS, True),
    0x53: Ci("application reset", "long", Content.OTHER, True),
    0x5A: Ci("command", "short", Content.RECORDS, True),
    0x5B: Ci("command", "long", Content.RECORDS, True),
    0x60: Ci("DLMS command", "long", Content.OTHER, True),
    0x61: Ci("DLMS command", "short", Content.OTHER, True),
    0x69: Ci("format frame", "no", Content.OTHER, False),
    0x6A: Ci("format frame", "short", Content.OTHER, False),
    0x6B: Ci("format frame", "long", Content.OTHER, False),
    0x6C: Ci("time set", "long", Content.TIME_SET, True),
    0x6D: Ci("time adjustment", "long", Content.OTHER, True),
    0x6E: Ci("application error", "short", Content.OTHER, False),
    0x6F: Ci("application error", "long", Content.OTHER, False),
    0x70: Ci("application error", "no", Content.OTHER, False),
    0x71: Ci("alarm", "no", Content.OTHER, False),
    0x72: Ci("meter data", "long", Content.RECORDS, False),
    0x73: Ci("compact frame", "long", Content.OTHER, False),
    0x74: Ci("alarm", "short", Content.OTHER, False),
    0x75: Ci("alarm", "long", Content.OTHER, False),
    0x78: Ci("meter data", "no", Content.RECORDS, False),
    0x79: Ci("compact frame", "no", Content.OTHER, False),
    0x7A: Ci("meter data", "short", Content.RECORDS, False),
    0x7B: Ci("compact frame", "short", Content.OTHER, False),
    0x7C: Ci("DLMS response", "long", Content.OTHER, False),
    0x7D: Ci("DLMS response", "short", Content.OTHER, False),
    0x80: Ci("no data", "long", Content.NOTHING, True),
    0x8A: Ci("no data", "short", Content.NOTHING, False),
    0x8B: Ci("no data", "long", Content.NOTHING, False),
}

_FROM_INITIATOR = 0x40
_C_FIELDS = {  # Without bits 4 and 5, which are for flow control.
    0x00: ("ACK", "acknowledgement"),
    0x01: ("NACK", "refusal"),
    0x06: ("CNF_IR", "installation confirmation"),
    0x08: ("RSP_UD", "response with data"),
    0x40: ("SND_NKE", "link reset, which ends a FAC"),
    0x43: ("SND_UD2", "command, to be answered with data"),
    0x44: ("SND_NR", "data that needs no reply"),
    0x46: ("SND_IR", "installation request"),
    0x47: ("ACC_NR", "offer of access"),
    0x48: ("ACC_DMD", "demand for access"),
    0x4A: ("REQ_UD1", "request for alarms"),
    0x4B: ("REQ_UD2", "request for data"),
}

DEVICE_TYPES = {
    0x00: "other",
    0x01: "oil meter",
    0x02: "electricity meter",
    0x03: "gas meter",
    0x04: "heat meter",
    0x05: "steam meter",
    0x06: "warm water meter",
    0x07: "water meter",
    0x08: "heat cost allocator",
    0x09: "compressed air meter",
    0x0A: "cooling meter (outlet)",
    0x0B: "cooling meter (inlet)",
    0x0C: "heat meter (inlet)",
    0x0D: "heat and cooling meter",
    0x0E: "system component",
    0x15: "hot water meter",
    0x16: "cold water meter",
    0x17: "hot and cold water meter",
    0x18: "pressure meter",
    0x1A: "smoke detector",
    0x1B: "room sensor",
    0x1C: "gas detector",
    0x20: "breaker",
    0x21: "valve",
    0x25: "display",
    0x28: "waste water meter",
    0x31: "gateway",
    0x32: "one-way repeater",
    0x33: "two-way repeater",
    0x36: "radio converter (system side)",
    0x37: "radio converter (meter side)",
}

_SECURITY_MODES = {
    0: "not encrypted",
    2: "DES-CBC",
    3: "DES-CBC",
    4: "AES-CBC",
    5: "AES-CBC",
    7: "AES-CBC with a derived key",
    9: "AES-GCM",
    10: "AES-CCM",
}
_APPLICATION_STATES = ("no error", "busy", "application error", "alarm")
_STATUS_FLAGS = {0x04: "power low", 0x08: "permanent error", 0x10: "temporary error"}


def message(c: int) -> tuple[str, str]:
    """Return a C-field's name and its purpose."""
    if c & 0xDF == mbus.SND_UD:
        return "SND_UD", "command"
    name, purpose = _C_FIELDS.get(c & 0xCF, (f"C={c:02X}h", "unknown"))
    return name, purpose + (", FCB set" if c & _FROM_INITIATOR and c & 0x20 else "")


def security_mode(mode: int) -> str:
    return f"security mode {mode} ({_SECURITY_MODES.get(mode, 'unknown')})"


def communication_control(cc: int) -> str:
    window = ("no receive window", "a receive window follows", "always listening")
    access = window[(1 + bool(cc & 0x04)) if cc & 0x80 else 0]
    flags = {0x20: "synchronous", 0x10: "relayed", 0x08: "priority"}
    return ", ".join([access, *(name for bit, name in flags.items() if cc & bit)])


def reception(status: int) -> str:
    level_dbm = mbus.decode_rssi(status)
    return "RSSI: nothing heard" if level_dbm is None else f"RSSI {level_dbm} dBm"


def meter_status(status: int) -> str:
    names = [name for bit, name in _STATUS_FLAGS.items() if status & bit]
    if status & 0xE0:
        names.append(f"manufacturer's bits {status & 0xE0:02X}h")
    if status & 3 or not names:
        names.insert(0, _APPLICATION_STATES[status & 3])
    return ", ".join(names)
