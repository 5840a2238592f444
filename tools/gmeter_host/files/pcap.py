"""Captures for Wireshark, as Flonidan's M-Bus plugin reads them."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from .events import Event

_USER_0 = 147  # The plugin claims no link type, so the user maps this one to it.
FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, _USER_0)
_RECORD = struct.Struct("<IIII")
# Command ID, sequence number, payload length, status, mode, frame format, RSSI, start, air time
_RADIO = struct.Struct("<IIIBBBbQI")
_COUNTED_OF_RADIO = 4

_SECTION = b"\n\r\r\n"  # The type of pcapng's first block.
_MAGICS = (0xA1B2C3D4, 0xA1B23C4D, 0x1A2B3C4D)  # Microseconds, nanoseconds, and within that block.
_BYTE_ORDERS = {struct.pack(f"{order}I", magic): order for order in "<>" for magic in _MAGICS}
_STARTS = (*_BYTE_ORDERS, _SECTION)
_INTERFACE, _SIMPLE_PACKET, _ENHANCED_PACKET = 1, 3, 6
_MAX_BLOCK_LEN = 1 << 24


class PcapError(Exception):
    """The capture cannot be read any further."""


class LinkTypeError(PcapError):
    """It was made on another kind of network."""


@dataclass(frozen=True, slots=True)
class Packet:
    frame: bytes  # With its CRCs.
    mode: str  # "T", "C" or "wired".
    is_format_b: bool = False
    level_dbm: int | None = None


def record(frame: Event, number: int, start: datetime, own_level_dbm: int) -> bytes:
    """Return the packet for a `tx` or `rx` event, with its CRCs. The first has `number` 1."""
    packet, start_us = bytes.fromhex(frame["frame"]), max(frame["start_us"], 0)
    if frame["mode"] != "wired":
        is_sent, is_c = frame["event"] == "tx", frame["mode"] == "C"
        mode = (0 if is_sent else 2) + (not is_c)
        level_dbm = max(frame.get("rssi_dbm", own_level_dbm if is_sent else 0), -128)
        air_us = min(max(frame["end_us"] - frame["start_us"], 0), 0xFFFF_FFFF)
        length = _COUNTED_OF_RADIO + len(packet)
        fields = (number, length, 0, mode, is_c, min(level_dbm, 127), start_us, air_us)
        packet = _RADIO.pack(0, *fields) + packet
    seconds, microseconds = divmod(int(start.timestamp()) * 1_000_000 + start_us, 1_000_000)
    return _RECORD.pack(seconds & 0xFFFF_FFFF, microseconds, len(packet), len(packet)) + packet


def read_start(stream: io.BufferedIOBase) -> bytes:
    """Read no more than it takes to tell a capture from text, which may be typed line by line."""
    start = stream.read(2)
    return start + stream.read(2) if any(start == each[:2] for each in _STARTS) else start


def is_capture(start: bytes) -> bool:
    return start in _STARTS


def packets(stream: io.BufferedIOBase, start: bytes) -> Iterator[Packet]:
    """Read the rest of a pcap or pcapng file, each packet as soon as it is complete."""
    try:
        for data in _blocks(stream) if start == _SECTION else _records(stream, _BYTE_ORDERS[start]):
            yield _packet(data)
    except (struct.error, KeyError, IndexError):
        raise PcapError("the capture has a damaged block") from None


def _packet(data: bytes) -> Packet:
    if len(data) < _RADIO.size:
        return Packet(data, "wired")
    command, _, length, _, mode, frame_format, level_dbm, _, _ = _RADIO.unpack_from(data)
    frame = data[_RADIO.size :]
    if command and length != _COUNTED_OF_RADIO + len(frame):
        return Packet(data, "wired")
    return Packet(frame, "T" if mode & 1 else "C", bool(frame_format), level_dbm)


def _records(stream: io.BufferedIOBase, order: str) -> Iterator[bytes]:
    _check_link_type(struct.unpack(f"{order}16xI", _read(stream, 20))[0])
    while first := stream.read(1):
        (length,) = struct.unpack(f"{order}8xI4x", first + _read(stream, _RECORD.size - 1))
        yield _read(stream, length)


def _blocks(stream: io.BufferedIOBase) -> Iterator[bytes]:
    start, order = _SECTION, "<"
    link_types: list[int] = []
    while start:
        block = start + _read(stream, 12 - len(start))
        if block.startswith(_SECTION):
            order, link_types = _BYTE_ORDERS[block[8:]], []
        kind, length = struct.unpack_from(f"{order}II", block)
        block += _read(stream, length - len(block))
        if block[-4:] != block[4:8]:
            raise PcapError("the capture has a damaged block")
        if kind == _INTERFACE:
            link_types += struct.unpack_from(f"{order}8xH", block)
        elif kind == _ENHANCED_PACKET:
            interface, size = struct.unpack_from(f"{order}8xI8xI", block)
            _check_link_type(link_types[interface])
            yield block[28:-4][:size]
        elif kind == _SIMPLE_PACKET:
            _check_link_type(link_types[0])
            yield block[12:-4][: struct.unpack_from(f"{order}8xI", block)[0]]
        start = stream.read(1)


def _check_link_type(link_type: int) -> None:
    if link_type != _USER_0:
        raise LinkTypeError(f"its link type is {link_type}, and M-Bus captures have {_USER_0}")


def _read(stream: io.BufferedIOBase, size: int) -> bytes:
    if not 0 <= size <= _MAX_BLOCK_LEN:
        raise PcapError("the capture has a damaged length")
    if len(data := stream.read(size)) < size:
        raise PcapError("the capture is cut off")
    return data
