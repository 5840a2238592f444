"""Split application data into records, in every form that EN 13757-3 clause 6 allows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gmeter_host import mbus
from gmeter_host.mbus.records import DATA_LEN, EXTENSION, FILLER, MAX_TEXT_LVAR, SPECIAL, VARIABLE

NO_DATA = 0x00
SELECTION = 0x08
GLOBAL_READOUT = b"\x7f"

_MAX_BLOCK_LEN = 11  # A DIF or VIF, and ten extensions.
_MANUFACTURER_DIFS = (b"\x0f", b"\x1f")
_PLAIN_TEXT_VIF = 0x7C
_KEY_RECORD = re.compile(rb"[\x07\x47\x0d]\xfd[\x19\x99]")
_FUNCTIONS = ("", "maximum", "minimum", "during an error")


@dataclass(frozen=True, slots=True)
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
        return bool(self.lvar) and self.lvar[0] <= MAX_TEXT_LVAR

    @property
    def function(self) -> str:
        """Empty for an ordinary value."""
        return "" if self.coding == SPECIAL else _FUNCTIONS[self.dib[0] >> 4 & 3]

    @property
    def storage(self) -> int:
        return 0 if self.coding == SPECIAL else self._gather(0, 4) << 1 | self.dib[0] >> 6 & 1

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
    while data:
        record = _first(data)
        yield record
        data = data[len(bytes(record)) :]


def is_records(data: bytes) -> bool:
    try:
        list(split(data))
    except mbus.MBusError:
        return False
    return True


def without_keys(data: bytes) -> bytes:
    """For data that is shown unexplained: nothing, if a key change may be in it."""
    return b"" if _KEY_RECORD.search(data) else data


def _first(data: bytes) -> Record:
    dif = data[:1]
    if dif == FILLER:
        return Record(data[: len(data) - len(data.lstrip(FILLER))])
    if dif in _MANUFACTURER_DIFS:
        return Record(dif, data=data[1:])
    if dif == GLOBAL_READOUT:
        return Record(dif)
    coding = dif[0] & 0x0F
    if coding == SPECIAL:
        raise mbus.MalformedError(f"DIF {dif[0]:02X}h is reserved")
    dib = _block(data)
    vib = _block(data[len(dib) :])
    at = len(dib) + len(vib)
    if vib[0] & ~EXTENSION == _PLAIN_TEXT_VIF:
        vib += _take(data, at, 1 + _take(data, at, 1)[0])
        at = len(dib) + len(vib)
    lvar = _take(data, at, 1) if coding == VARIABLE else b""
    size = _variable_len(lvar[0]) if lvar else DATA_LEN[coding]
    return Record(dib, vib, lvar, _take(data, at + len(lvar), size))


def _block(data: bytes) -> bytes:
    for at in range(_MAX_BLOCK_LEN):
        if not _take(data, at, 1)[0] & EXTENSION:
            return data[: at + 1]
    raise mbus.MalformedError("a record's header has more than ten extensions")


def _take(data: bytes, at: int, size: int) -> bytes:
    if at + size > len(data):
        raise mbus.TruncatedError("the data ends inside a record")
    return data[at : at + size]


def _variable_len(lvar: int) -> int:
    if lvar <= MAX_TEXT_LVAR:
        return lvar
    if 0xC0 <= lvar <= 0xC9 or 0xD0 <= lvar <= 0xD9 or 0xE0 <= lvar <= 0xEF:
        return lvar & 0x0F
    if 0xF0 <= lvar <= 0xF6:
        return (16, 20, 24, 28, 32, 48, 64)[lvar & 0x0F]
    raise mbus.MalformedError(f"LVAR {lvar:02X}h is reserved")
