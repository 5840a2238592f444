"""Compact frames, whose record headers come from an earlier frame (EN 13757-3 annex K)."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from gmeter_host import mbus
from gmeter_host.mbus.records import FILLER, Record, split, split_headers

from .model import Decoded, NoFormatError, count

_LAYER = "application"
_MAX_FORMATS = 4096
_CRC_LEN = 2
_Format = tuple[bytes, ...]  # Each record's header, or a run of fillers.


class Formats:
    """The formats that full frames and format frames have shown, by their signature."""

    def __init__(self) -> None:
        self._formats: dict[bytes, _Format] = {}

    def knows(self, data: bytes) -> bool:
        return data[:_CRC_LEN] in self._formats

    def note_records(self, records: Sequence[Record]) -> None:
        """K.5.4 counts fillers between records into the format, but some meters may not."""
        places = [at for at, record in enumerate(records) if not record.is_filler]
        if places:
            self._note(tuple(records[at].header for at in places))
            self._note(tuple(record.header for record in records[places[0] : places[-1] + 1]))

    def explain_format(self, data: bytes, decoded: Decoded) -> None:
        if len(data) <= _CRC_LEN:
            raise mbus.TruncatedError(f"a format frame of {count(len(data))}")
        signature, rest = data[1:3], data[3:]
        # LF may be 0, and a filler looks like VIF 2Fh. So the signature tells where it ends.
        layouts = (rest[:end] for end in range(len(rest.rstrip(FILLER)), len(rest) + 1))
        layout = next((each for each in layouts if _crc(each) == signature), None)
        if layout is None:
            raise mbus.CrcError("bad CRC: the format signature does not match the format")
        self._note(headers := tuple(split_headers(layout)))
        decoded.verified = True
        decoded.add(_LAYER, "LF", data[:1], count(data[0]) if data[0] else "not given")
        decoded.add(_LAYER, "format signature", signature, "good")
        for header in headers:
            decoded.add(_LAYER, "format", header, "a record's header, for compact frames")

    def expand(self, data: bytes, decoded: Decoded) -> bytes:
        """Return the records that a compact frame stands for."""
        if len(data) < 2 * _CRC_LEN:
            raise mbus.TruncatedError(f"a compact frame of {count(len(data))}")
        signature, crc, rest = data[:2], data[2:4], data[4:]
        headers = self._formats.get(signature)
        known = "that of an earlier frame" if headers else "not seen before"
        decoded.add(_LAYER, "format signature", signature, known)
        if not headers:
            raise NoFormatError(
                f"this compact frame has the format signature {signature[::-1].hex().upper()}h; "
                "put a full frame of the same meter before it"
            )
        full = next((each for each in _expansions(headers, rest) if _crc(each) == crc), None)
        decoded.add(_LAYER, "full-frame CRC", crc, "does not match" if full is None else "good")
        if full is None:
            raise mbus.CrcError("bad CRC: the compact frame does not fit its signature's format")
        decoded.verified = True
        return full

    def _note(self, headers: _Format) -> None:
        signature = _crc(b"".join(headers))
        self._formats.pop(signature, None)
        self._formats[signature] = headers
        if len(self._formats) > _MAX_FORMATS:
            del self._formats[next(iter(self._formats))]


def _expansions(headers: _Format, data: bytes) -> Iterator[bytes]:
    """Fillers that pad a cipher block may or may not be there, and look like data."""
    for is_padded in (False, True):
        is_open_ended = Record(headers[-1]).is_manufacturer_data
        full, rest = b"", data.rstrip(FILLER) if is_padded and is_open_ended else data
        with suppress(mbus.MBusError):
            for header in headers:
                if header.startswith(FILLER):
                    full, rest = full + header, rest.lstrip(FILLER) if is_padded else rest
                else:
                    record = bytes(next(split(header + rest)))
                    full, rest = full + record, rest[len(record) - len(header) :]
            if not rest.strip(FILLER):
                yield full


def _crc(data: bytes) -> bytes:
    return mbus.crc(data)[::-1]
