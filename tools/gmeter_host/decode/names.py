"""What the codes in the headers stand for (EN 13757-3 tables 1, 6, 7 and 11, EN 13757-4)."""

from enum import Enum, auto

from gmeter_host import mbus
from gmeter_host.mbus import afl, wired
from gmeter_host.mbus.transport import LAYOUTS

from .model import count


class Content(Enum):
    """What follows a transport header."""

    NOTHING = auto()
    RECORDS = auto()
    COMPACT = auto()
    FORMAT = auto()
    TIME_SET = auto()
    TIME_ADJUSTMENT = auto()
    ERROR = auto()
    ALARM = auto()
    RESET = auto()
    SELECTION = auto()
    MANUFACTURER = auto()
    SECURITY = auto()
    OTHER = auto()


MANUFACTURER_CIS = range(0xA0, 0xB8)
_CI_GROUPS = {  # A group's members differ only in their header and direction.
    "50 53": ("application reset", Content.RESET),
    "51 5A 5B": ("command", Content.RECORDS),
    "52": ("selection", Content.SELECTION),
    "60 61": ("DLMS command", Content.OTHER),
    "69 6A 6B": ("format frame", Content.FORMAT),
    "6C": ("time set", Content.TIME_SET),
    "6D": ("time adjustment", Content.TIME_ADJUSTMENT),
    "6E 6F 70": ("application error", Content.ERROR),
    "71 74 75": ("alarm", Content.ALARM),
    "72 78 7A": ("meter data", Content.RECORDS),
    "73 79 7B": ("compact frame", Content.COMPACT),
    "7C 7D": ("DLMS response", Content.OTHER),
    "80 8A 8B": ("no data", Content.NOTHING),
    "84": ("request for a compact frame", Content.NOTHING),
    "85": ("request for a format frame", Content.NOTHING),
    **{f"{0xB8 + n:X}": (f"switch to {300 << n} Bd", Content.NOTHING) for n in range(8)},
    "C3 C4 C5": ("security information", Content.SECURITY),
}
CI_FIELDS = {ci: meaning for group, meaning in _CI_GROUPS.items() for ci in bytes.fromhex(group)}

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
    15: "AES-CBC with a frame counter",
}
_APPLICATION_STATES = ("no error", "busy", "application error", "alarm")
_STATUS_FLAGS = {0x04: "power low", 0x08: "permanent error", 0x10: "temporary error"}
_DSMR_FLAGS = {0x20: "clock error", 0x40: "fraud attempt", 0x80: "valve alarm"}  # Elster table 17
_SPECIAL_ADDRESSES = {
    wired.SELECTED: "the selected slave",
    0xFE: "any slave",
    0xFF: "all slaves, no reply",
}


def message(c: int, is_wired: bool = False) -> tuple[str, str]:
    """Return a C-field's name and its purpose."""
    if c & ~mbus.FCB == mbus.SND_UD:
        return "SND_UD", "command"
    if is_wired and c == mbus.SND_NKE:
        return "SND_NKE", "link reset"
    name, purpose = _C_FIELDS.get(c & 0xCF, (f"C={c:02X}h", "unknown"))
    return name, purpose + (", FCB set" if c & wired.FROM_MASTER and c & mbus.FCB else "")


def ci_field(ci: int) -> str:
    if ci not in CI_FIELDS:
        return "manufacturer-specific" if ci in MANUFACTURER_CIS else "unknown"
    kind, to_meter = LAYOUTS[ci]
    return f"{CI_FIELDS[ci][0]}, {'to' if to_meter else 'from'} the meter, {kind} header"


def primary_address(address: int) -> str:
    return _SPECIAL_ADDRESSES.get(address, f"primary address {address}")


def security_mode(mode: int) -> str:
    return f"security mode {mode} ({_SECURITY_MODES.get(mode, 'unknown')})"


def communication_control(cc: int) -> str:
    window = ("no receive window", "a receive window follows", "always listening")
    access = window[(1 + bool(cc & 0x04)) if cc & mbus.CC_BIDIRECTIONAL else 0]
    flags = {0x20: "synchronous", 0x10: "relayed", 0x08: "priority"}
    return ", ".join([access, *(name for bit, name in flags.items() if cc & bit)])


def authentication(mcl: int) -> str:
    kind = mcl & afl.MCL_TYPE
    mac = f"AES-CMAC of {count(afl.CMAC_LENS[kind])}" if kind in afl.CMAC_LENS else f"type {kind}"
    return f"authentication: {mac if kind else 'none'}"


def reception(status: int) -> str:
    level_dbm = mbus.decode_rssi(status)
    return "RSSI: nothing heard" if level_dbm is None else f"RSSI {level_dbm} dBm"


def meter_status(status: int, is_wired: bool = False) -> str:
    names = [name for bit, name in _STATUS_FLAGS.items() if status & bit]
    if status & 0xE0:
        flags = ", ".join(name for bit, name in _DSMR_FLAGS.items() if status & bit)
        reading = f" (in DSMR 2.2: {flags})" if is_wired else ""
        names.append(f"manufacturer's bits {status & 0xE0:02X}h{reading}")
    if status & 3 or not names:
        names.insert(0, _APPLICATION_STATES[status & 3])
    return ", ".join(names)
