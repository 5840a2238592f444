"""Data records of the application layer (EN 13757-3 clause 6). A *header* is a DIB and a VIB."""

from micropython import const

from .frame import FrameError

FILLER = b"\x2f"
GLOBAL_READOUT = const(0x7F)  # E.6.2: a selection of all that has the VIB after it, if any
_EXTENDED = const(0x80)
_VARIABLE = const(0x0D)
_SPECIAL = const(0x0F)
_LVAR_MAX = const(0xBF)
_DATA_LEN = b"\x00\x01\x02\x03\x04\x04\x06\x08\x00\x01\x02\x03\x04\x00\x06"  # By data field
_HOURLY_ABSOLUTE_BCD = b"\x2c\x01"  # Spacing control and spacing value (annex I.2.4)


def bcd(value: int) -> bytes:
    """Return eight BCD digits."""
    return int(b"%d" % value, 16).to_bytes(4, "little")


def variable(data: bytes) -> bytes:
    return bytes((len(data),)) + data


def text(string: str) -> bytes:
    """Return a text, which travels last character first."""
    return variable(bytes(reversed(string.encode())))


def hourly_profile(values: list[int]) -> bytes:
    """Return a compact profile of absolute values an hour apart, the oldest first."""
    return variable(_HOURLY_ABSOLUTE_BCD + b"".join([bcd(value) for value in values]))


def _block_end(data: bytes, at: int) -> int:
    """Return where the DIB or VIB that starts `at` ends."""
    while at < len(data):
        at += 1
        if not data[at - 1] & _EXTENDED:
            return at
    raise FrameError("record header cut short")


def difes_and_vib(record: bytes) -> tuple[bytes, bytes]:
    vib_at = _block_end(record, 0)
    vib = record[vib_at : _block_end(record, vib_at)] if vib_at < len(record) else b""
    return record[1:vib_at], vib


def split(data: bytes, *, without_data: bytes = b"") -> list[tuple[bytes, bytes]]:
    """Return each record's header and data. The header `without_data` never has data."""
    records: list[tuple[bytes, bytes]] = []
    at = 0
    while at < len(data):
        if data[at] == FILLER[0]:
            at += 1
            continue
        data_field = data[at] & 0x0F
        if data[at] == GLOBAL_READOUT:
            if not data[at + 1 :].strip(FILLER):
                return records + [(data[at : at + 1], b"")]
            data_field = 0
        if data_field == _SPECIAL:
            raise FrameError(f"DIF {data[at]:02X}h is not supported")
        start = _block_end(data, _block_end(data, at))
        header = data[at:start]
        length = 0 if header == without_data else _DATA_LEN[data_field]
        if data_field == _VARIABLE:
            if start == len(data) or data[start] > _LVAR_MAX:
                raise FrameError("record has no usable LVAR")
            length = data[start]
            start += 1
        at = start + length
        if at > len(data):
            raise FrameError("record data cut short")
        records.append((header, data[start:at]))
    return records
