"""Split application data into records, in every form that EN 13757-3 clause 6 allows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from .errors import MalformedError, MBusError, TruncatedError

FILLER = b"\x2f"
GLOBAL_READOUT = b"\x7f"

# Codings: the DIF's low nibble.
NO_DATA = 0x00
SELECTION = 0x08
INT_32 = 0x04
REAL = 0x05
BCD_8 = 0x0C
VARIABLE = 0x0D
INTEGER_CODINGS = (0x01, 0x02, 0x03, INT_32, 0x06, 0x07)
BCD_CODINGS = (0x09, 0x0A, 0x0B, BCD_8, 0x0E)
DATA_LEN = (0, 1, 2, 3, 4, 4, 6, 8, 0, 1, 2, 3, 4, 0, 6, 0)
_SPECIAL = 0x0F

_EXTENSION = 0x80
_MAX_BLOCK_LEN = 11  # A DIF or VIF, and ten extensions.
_MAX_TEXT_LVAR = 0xBF
_MANUFACTURER_DIFS = (b"\x0f", b"\x1f")
_PLAIN_TEXT_VIF = 0x7C
_FUNCTIONS = ("", "maximum", "minimum", "during an error")


@dataclass(slots=True, unsafe_hash=True)
class Record:
    dib: bytes
    vib: bytes = b""
    lvar: bytes = b""
    data: bytes = b""

    def __bytes__(self) -> bytes:
        return self.header + self.lvar + self.data

    @property
    def header(self) -> bytes:
        return self.dib + self.vib

    @property
    def coding(self) -> int:
        return self.dib[0] & 0x0F

    @property
    def is_filler(self) -> bool:
        return self.dib.startswith(FILLER)

    @property
    def is_manufacturer_data(self) -> bool:
        return self.dib in _MANUFACTURER_DIFS

    @property
    def is_text(self) -> bool:
        return bool(self.lvar) and self.lvar[0] <= _MAX_TEXT_LVAR

    @property
    def function(self) -> str:
        """Empty for an ordinary value."""
        return "" if self.coding == _SPECIAL else _FUNCTIONS[self.dib[0] >> 4 & 3]

    @property
    def storage(self) -> int:
        return 0 if self.coding == _SPECIAL else self._gather(0, 4) << 1 | self.dib[0] >> 6 & 1

    @property
    def tariff(self) -> int:
        return self._gather(4, 2)

    @property
    def subunit(self) -> int:
        return self._gather(6, 1)

    def _gather(self, shift: int, width: int) -> int:
        """Join the same bits of every DIFE, least significant first."""
        mask = (1 << width) - 1
        return sum((dife >> shift & mask) << width * n for n, dife in enumerate(self.dib[1:]))


def split(data: bytes) -> Iterator[Record]:
    """A run of fillers is a record too."""
    while data:
        if data[0] & 0x0F == _SPECIAL:
            record = _special(data)
        else:
            dib, vib = _header(data)
            record = _body(data, dib, vib, _lvar(data, dib, vib))
        yield record
        data = data[len(bytes(record)) :]


def split_headers(data: bytes) -> Iterator[bytes]:
    """Take the headers of records that have lost their data, as in a format frame (K.2.3)."""
    while data:
        header = _special(data).dib if data[0] & 0x0F == _SPECIAL else b"".join(_header(data))
        yield header
        data = data[len(header) :]


def split_vib(vib: bytes) -> tuple[bytes, bytes | None]:
    """Return the VIF with its VIFEs, and the text of a plain-text VIF."""
    return _plain_text(vib) if vib[0] & ~_EXTENSION == _PLAIN_TEXT_VIF else (vib, None)


def is_records(data: bytes) -> bool:
    try:
        list(split(data))
    except MBusError:
        return False
    return True


def split_strictly(data: bytes) -> tuple[Record, ...]:
    """Leave out the fillers, and refuse the special DIFs and the LVARs that ESMR 5 does not use."""
    records = []
    while data := data.lstrip(FILLER):
        if data[0] & 0x0F == _SPECIAL:
            raise MalformedError(f"DIF {data[0]:02X}h is not used in ESMR 5")
        dib, vib = _header(data)
        if (lvar := _lvar(data, dib, vib)) and lvar[0] > _MAX_TEXT_LVAR:
            raise MalformedError(f"LVAR {lvar[0]:02X}h is not used in ESMR 5")
        records.append(record := _body(data, dib, vib, lvar))
        data = data[len(dib + vib + lvar + record.data) :]
    return tuple(records)


def decode_bcd(data: bytes) -> int:
    digits = data[::-1].hex().upper()
    if not digits.isdigit():
        raise MalformedError(f"{digits} is not a BCD number")
    return int(digits)


def decode_text(data: bytes) -> str:
    return data[::-1].decode("latin-1")


def _special(data: bytes) -> Record:
    dif = data[:1]
    if dif == FILLER:
        return Record(data[: len(data) - len(data.lstrip(FILLER))])
    if dif in _MANUFACTURER_DIFS:
        return Record(dif, data=data[1:])
    if dif == GLOBAL_READOUT:
        return Record(dif)
    raise MalformedError(f"DIF {dif[0]:02X}h is reserved")


def _header(data: bytes) -> tuple[bytes, bytes]:
    """Return the DIB and the VIB."""
    dib = _block(data)
    rest = data[len(dib) :]
    if not rest or rest[0] & ~_EXTENSION != _PLAIN_TEXT_VIF:
        return dib, _block(rest)
    codes, text = _plain_text(rest)
    return dib, rest[: len(codes) + 1 + len(text)]


def _plain_text(data: bytes) -> tuple[bytes, bytes]:
    """Annex C.2 has the VIFEs before the text, but many meters send them after it.

    Read in the wrong order, a VIFE or a letter is the length, and the text is long or not legible.
    """
    orders = []
    if data[0] & _EXTENSION:
        with suppress(MBusError):
            text = _counted(data, 1)
            orders.append((_block(data[:1] + data[2 + len(text) :]), text))
    try:
        orders.insert(0, (codes := _block(data), _counted(data, len(codes))))
    except MBusError:
        if not orders:
            raise
    return min(orders, key=lambda order: (not _is_legible(order[1]), len(order[1])))


def _is_legible(text: bytes) -> bool:
    return bool(text) and decode_text(text).isprintable()


def _counted(data: bytes, at: int) -> bytes:
    return _take(data, at + 1, _take(data, at, 1)[0])


def _lvar(data: bytes, dib: bytes, vib: bytes) -> bytes:
    return _take(data, len(dib + vib), 1) if dib[0] & 0x0F == VARIABLE else b""


def _body(data: bytes, dib: bytes, vib: bytes, lvar: bytes) -> Record:
    size = _variable_len(lvar[0]) if lvar else DATA_LEN[dib[0] & 0x0F]
    return Record(dib, vib, lvar, _take(data, len(dib + vib + lvar), size))


def _block(data: bytes) -> bytes:
    size = 1
    for byte in data:
        if not byte & _EXTENSION:
            break
        if size == _MAX_BLOCK_LEN:
            raise MalformedError("a record's header has more than ten extensions")
        size += 1
    return _take(data, 0, size)


def _take(data: bytes, at: int, size: int) -> bytes:
    if at + size > len(data):
        raise TruncatedError("the data ends inside a record")
    return data[at : at + size]


def _variable_len(lvar: int) -> int:
    if lvar <= _MAX_TEXT_LVAR:
        return lvar
    if 0xC0 <= lvar <= 0xC9 or 0xD0 <= lvar <= 0xD9 or 0xE0 <= lvar <= 0xEF:
        return lvar & 0x0F
    if 0xF0 <= lvar <= 0xF6:
        return (16, 20, 24, 28, 32, 48, 64)[lvar & 0x0F]
    raise MalformedError(f"LVAR {lvar:02X}h is reserved")
