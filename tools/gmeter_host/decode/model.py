"""What goes into the decoder, and what comes out."""

from dataclasses import dataclass, field
from decimal import Decimal
from enum import Enum, auto
from typing import Self, TypeAlias

from gmeter_host import mbus
from gmeter_host.escaping import printable_ascii

Value: TypeAlias = "int | Decimal | str | list[Value] | None"


class Framing(Enum):
    """What the source of some bytes says about their CRCs."""

    UNKNOWN = auto()
    A = auto()
    B = auto()
    A_OR_B = auto()
    REMOVED = auto()  # A receiver has checked them and taken them off.
    WIRED = auto()


@dataclass(frozen=True, slots=True)
class Capture:
    data: bytes
    framing: Framing = Framing.UNKNOWN
    source: str = "hex"  # The format it came in, and what that says about the reception.
    otherwise: "Capture | None" = None  # Another way to cut the same bytes, in case this one fails.
    error: mbus.MBusError | None = None  # Why there are no bytes.
    lines: int = 1  # More if only their layout says that they belong together.

    @classmethod
    def failed(cls, error: mbus.MBusError) -> Self:
        return cls(b"", source="", error=error)

    @classmethod
    def from_air(cls, frame: bytes, mode: object, source: str = "frame") -> Self:
        """A frame with its CRCs. Mode T has only format A."""
        if mode == "wired":
            return cls(frame, Framing.WIRED, source)
        return cls(frame, Framing.A if mode == "T" else Framing.A_OR_B, source)


@dataclass(frozen=True, slots=True)
class Field:
    layer: str
    name: str
    data: bytes
    meaning: str  # Printable ASCII, which HTML has yet to escape.


@dataclass(frozen=True, slots=True)
class Reading:
    """What one data record says."""

    name: str
    value: Value = None
    unit: str | None = None
    header: bytes = b""  # DIB and VIB.
    details: dict[str, Value] = field(default_factory=dict)
    parts: tuple[Field, ...] = ()  # The data piece by piece, where one line would not do.


@dataclass(slots=True)
class Decoded:
    source: str
    fields: list[Field] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    meter: mbus.Address | None = None
    bare_id: str | None = None  # Of a meter that gives no more of its address.
    message: str | None = None  # The name of the C-field.
    verified: bool = False  # By a CRC, here or in the receiver, or by a checksum, MAC or tag.
    primary_address: int | None = None
    fragment: int | None = None
    unread: str | None = None  # What `readings` leaves out, though nothing failed.
    warnings: list[str] = field(default_factory=list)  # Why `readings` may be wrong.
    error: mbus.MBusError | None = None

    def add(self, layer: str, name: str, data: bytes, meaning: str) -> None:
        self.fields.append(Field(layer, name, data, printable_ascii(meaning)))

    @property
    def cause(self) -> str | None:
        return _CAUSES[type(self.error)] if self.error else None

    @property
    def problem(self) -> str | None:
        """The error in words, which start with its cause."""
        if self.cause is None:
            return None
        text = str(self.error)
        return text if text.startswith(self.cause) else f"{self.cause}: {text}"


class UnrecognisedError(mbus.MBusError):
    """The text is in none of the known formats."""


class WrongAadError(mbus.WrongKeyError):
    """A key fits, but under another reading of the associated data."""


class NoFormatError(mbus.MBusError):
    """No frame before a compact frame has shown its format."""


class NoValueError(Exception):
    """A record holds no value that can be shown. That does not fail its telegram."""


_CAUSES: dict[type[mbus.MBusError], str] = {
    mbus.TruncatedError: "truncated",
    mbus.CrcError: "bad CRC",
    mbus.MalformedError: "malformed",
    mbus.NoKeyError: "no key",
    mbus.WrongKeyError: "wrong key",
    WrongAadError: "wrong aad",
    mbus.NoAddressError: "no address",
    NoFormatError: "no format",
    mbus.FragmentError: "missing fragment",
    mbus.UnsupportedError: "unsupported",
    UnrecognisedError: "unrecognised",
}


def count(number: int, noun: str = "byte") -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def part(name: str, data: bytes, meaning: str) -> Field:
    return Field("application", name, data, printable_ascii(meaning))


def show(value: Value, unit: str | None = None) -> str:
    if value is None:
        return "no valid value"
    text = f"{value:f}" if isinstance(value, Decimal) else str(value)
    return f"{text} {unit}" if unit else text


def noted(text: str, reading: Reading) -> str:
    return f"{text} ({reading.details['note']})" if "note" in reading.details else text
