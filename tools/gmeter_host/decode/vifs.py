"""What each VIF stands for (EN 13757-3 tables 26 to 29 and C.1). Most units are UCUM's codes."""

from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    """How a record's data is to be read."""

    SIGNED = auto()  # Type B, if it is binary.
    UNSIGNED = auto()  # Type C.
    CODE = auto()  # Bits (type D), or a number that only names something. None is invalid.
    TIME = auto()
    DAYLIGHT_SAVINGS = auto()
    BYTES = auto()
    OPAQUE = auto()  # It has a coding, but no known meaning.
    UNREADABLE = auto()


@dataclass(frozen=True, slots=True)
class Quantity:
    name: str
    unit: str | None = None
    exponent: int = 0  # The power of ten that one count is worth.
    kind: Kind = Kind.SIGNED
    note: str | None = None  # What a reader must know before relying on the value.


TIME_UNITS = ("s", "min", "h", "d", "mo", "a")
_Table = dict[int, Quantity]


def decades(
    first: int, last: int, name: str, unit: str | None, exponent: int, note: str | None = None
) -> _Table:
    """Each code is worth ten times the one before."""
    return {
        code: Quantity(name, unit, exponent + code - first, note=note)
        for code in range(first, last + 1)
    }


def _durations(first: int, last: int, name: str, unit: str = "s") -> _Table:
    units = TIME_UNITS[TIME_UNITS.index(unit) :]
    return {code: Quantity(name, units[code - first]) for code in range(first, last + 1)}


def _each(first: int, kind: Kind, *names: str) -> _Table:
    return {code: Quantity(name, kind=kind) for code, name in enumerate(names, first)}


PRIMARY = {
    **decades(0x00, 0x07, "Energy", "Wh", -3),
    **decades(0x08, 0x0F, "Energy", "J", 0),
    **decades(0x10, 0x17, "Volume", "m3", -6),
    **decades(0x18, 0x1F, "Mass", "kg", -3),
    **_durations(0x20, 0x23, "On time"),
    **_durations(0x24, 0x27, "Operating time"),
    **decades(0x28, 0x2F, "Power", "W", -3),
    **decades(0x30, 0x37, "Power", "J.h-1", 0),
    **decades(0x38, 0x3F, "Volume flow", "m3/h", -6),
    **decades(0x40, 0x47, "Volume flow", "m3.min-1", -7),
    **decades(0x48, 0x4F, "Volume flow", "m3.s-1", -9),
    **decades(0x50, 0x57, "Mass flow", "kg.h-1", -3),
    **decades(0x58, 0x5B, "Flow temperature", "degC", -3),
    **decades(0x5C, 0x5F, "Return temperature", "degC", -3),
    **decades(0x60, 0x63, "Temperature difference", "K", -3),
    **decades(0x64, 0x67, "External temperature", "degC", -3),
    **decades(0x68, 0x6B, "Pressure", "bar", -3),
    **_each(0x6C, Kind.TIME, "Time point (date)", "Time"),
    0x6E: Quantity("Dimensionless HCA"),
    **_durations(0x70, 0x73, "Averaging duration"),
    **_durations(0x74, 0x77, "Actuality duration"),
    **_each(0x78, Kind.CODE, "Fabrication number", "Enhanced identification", "Address"),
    0x7E: Quantity("Any VIF", kind=Kind.OPAQUE, note="this VIF is only for selecting records"),
}

_WITHDRAWN = "this VIF had that meaning until 2004, and is now reserved"
_RATING_FACTORS = (  # Of a heat cost allocator, from editions after that of 2013.
    "Resulting rating factor",
    "Thermal output rating factor",
    "Thermal coupling rating factor overall",
    "Thermal coupling rating room side",
    "Thermal coupling rating factor heating side",
    "Low temperature rating factor",
    "Display output scaling factor",
)
_AFTER_FB = {
    **decades(0x00, 0x01, "Energy", "Wh", 5),
    **decades(0x02, 0x03, "Reactive energy", "W (reactive)h", 3),
    **decades(0x04, 0x05, "Apparent energy", "W (apparent)h", 3),
    0x06: Quantity("Coefficient of performance", None, -1),  # From a later edition.
    **decades(0x08, 0x09, "Energy", "J", 8),
    **decades(0x0C, 0x0F, "Energy", "cal", 5),
    **decades(0x10, 0x11, "Volume", "m3", 2),
    **decades(0x14, 0x17, "Reactive power", "W (reactive)", 0),
    **decades(0x18, 0x19, "Mass", "t", 2),
    **decades(0x1A, 0x1B, "Relative humidity", "%", -1),
    0x20: Quantity("Volume", "[ft_i]3"),
    0x21: Quantity("Volume", "[ft_i]3", -1),
    **decades(0x28, 0x29, "Power", "W", 5),
    0x2A: Quantity("Phase U-to-U", "°", -1),
    0x2B: Quantity("Phase U-to-I", "°", -1),
    **decades(0x2C, 0x2F, "Frequency", "Hz", -3),
    **decades(0x30, 0x31, "Power", "J.h-1", 8),
    **decades(0x34, 0x37, "Apparent power", "W (apparent)", 0),
    **decades(0x58, 0x5B, "Flow temperature", "[degF]", -3, _WITHDRAWN),
    **decades(0x5C, 0x5F, "Return temperature", "[degF]", -3, _WITHDRAWN),
    **decades(0x60, 0x63, "Temperature difference", "[degF]", -3, _WITHDRAWN),
    **decades(0x64, 0x67, "External temperature", "[degF]", -3, _WITHDRAWN),
    **{
        code: Quantity(name, kind=Kind.OPAQUE, note="as sent: its scale is not known here")
        for code, name in enumerate(_RATING_FACTORS, 0x68)
    },
    **decades(0x70, 0x73, "Cold warm temperature limit", "[degF]", -3, _WITHDRAWN),
    **decades(0x74, 0x77, "Cold warm temperature limit", "degC", -3),
    **decades(0x78, 0x7F, "Cumulative maximum of active power", "W", -3),
}

_AFTER_FD = {
    **decades(0x00, 0x03, "Credit", "$ (local)", -3),
    **decades(0x04, 0x07, "Debit", "$ (local)", -3),
    0x08: Quantity("Unique message identification or access number", kind=Kind.CODE),
    **_each(0x09, Kind.CODE, "Device type", "Manufacturer", "Parameter set identification"),
    **_each(0x0C, Kind.CODE, "Model or version", "Hardware version"),
    **_each(0x0E, Kind.CODE, "Metrology firmware version", "Other software version"),
    **_each(0x10, Kind.CODE, "Customer location", "Customer"),
    **_each(0x12, Kind.CODE, "Access code user", "Access code operator"),
    **_each(0x14, Kind.CODE, "Access code system operator", "Access code developer", "Password"),
    **_each(0x17, Kind.CODE, "Error flags", "Error mask"),
    0x19: Quantity("Security key", kind=Kind.UNREADABLE),
    **_each(0x1A, Kind.CODE, "Digital output, Binary", "Digital input, Binary"),
    0x1C: Quantity("Baud rate", "Bd", kind=Kind.UNSIGNED),  # Meters put 38,400 in 16 bits.
    0x1D: Quantity("Response delay time", "BitTime"),
    0x1E: Quantity("Retry"),
    0x1F: Quantity("Remote control", kind=Kind.CODE),
    0x20: Quantity("First storage for cycle storage"),
    0x21: Quantity("Last storage for cycle storage"),
    0x22: Quantity("Size of storage block"),
    0x23: Quantity("Description of tariff and subunit", kind=Kind.CODE),  # From a later edition.
    **_durations(0x24, 0x29, "Storage interval"),
    0x2A: Quantity("Operator specific data", kind=Kind.CODE),
    0x2B: Quantity("Time point second", "s"),
    **_durations(0x2C, 0x2F, "Duration since last readout"),
    0x30: Quantity("Start of tariff", kind=Kind.TIME),
    **_durations(0x31, 0x33, "Duration of tariff", "min"),
    **_durations(0x34, 0x39, "Period of tariff"),
    0x3A: Quantity("Dimensionless"),
    0x3B: Quantity("Data container for wireless M-Bus protocol", kind=Kind.BYTES),
    **_durations(0x3C, 0x3F, "Period of nominal data transmissions"),
    **decades(0x40, 0x4F, "Voltage", "V", -9),
    **decades(0x50, 0x5F, "Current", "A", -12),
    **_each(0x60, Kind.SIGNED, "Reset counter", "Cumulation counter"),
    **_each(0x62, Kind.CODE, "Control signal", "Day of week", "Week number"),
    0x65: Quantity(
        "Time point of day change", kind=Kind.OPAQUE, note="the standard gives it no format"
    ),
    **_each(0x66, Kind.CODE, "State of parameter activation", "Special supplier information"),
    **_durations(0x68, 0x6B, "Duration since last cumulation", "h"),
    **_durations(0x6C, 0x6F, "Operating time battery", "h"),
    0x70: Quantity("Date and time of battery change", kind=Kind.TIME),
    0x71: Quantity("RF power level", "dBmW"),
    0x72: Quantity("Daylight saving beginning ending deviation", kind=Kind.DAYLIGHT_SAVINGS),
    0x73: Quantity("Listening window management data", kind=Kind.BYTES),
    0x74: Quantity("Remaining battery life time", "d"),
    0x75: Quantity("Number of times the meter was stopped"),
    0x76: Quantity("Data container for manufacturer specific protocol", kind=Kind.BYTES),
}

_AFTER_FD_FD = {  # From editions after that of 2013.
    0x00: Quantity("Currently selected application", kind=Kind.CODE),
    **_durations(0x02, 0x03, "Remaining battery life time", "mo"),
}

TABLES = {  # By the bytes that lead to each, the longest first.
    b"\xfd\xfd": _AFTER_FD_FD,
    b"\xfd": _AFTER_FD,
    b"\xfb": _AFTER_FB,
    b"": PRIMARY,
}

NON_METRIC = {  # In place of the same VIF in `TABLES`.
    b"": {
        **decades(0x00, 0x07, "Energy", "kBtu", -3),
        **decades(0x10, 0x17, "Volume", "[gal_us]", -3),
        **decades(0x28, 0x2F, "Power", "mBtu.s-1", -3),
        **decades(0x40, 0x47, "Volume flow", "[gal_us].min-1", -4),
        **decades(0x58, 0x5B, "Flow temperature", "[degF]", -3),
        **decades(0x5C, 0x5F, "Return temperature", "[degF]", -3),
        **decades(0x60, 0x63, "Temperature difference", "[degF]", -3),
    },
    b"\xfb": decades(0x74, 0x77, "Cold warm temperature limit", "[degF]", -3),
}
