"""The E-meter's P1 output: a DSMR 5 telegram with its M-Bus channels, and no electricity."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from gmeter_host import mbus


@dataclass(frozen=True, slots=True)
class Channel:
    device_type: int
    equipment_id: str | None
    reading: mbus.Report | None


def telegram(now: datetime, channels: Sequence[Channel | None]) -> str:
    lines = ["/GMT5 virtual E-meter", "", "1-3:0.2.8(50)", f"0-0:1.0.0({_local(now)})"]
    for n, channel in enumerate(channels, 1):
        if channel is None:
            continue
        identifier = (channel.equipment_id or "").encode("latin-1").hex().upper()
        lines += [f"0-{n}:24.1.0({channel.device_type:03})", f"0-{n}:96.1.0({identifier})"]
        if (reading := channel.reading) and reading.time:
            amount = f"{reading.value:09f}*{reading.unit}"
            lines.append(f"0-{n}:24.2.1({_local(reading.time)})({amount})")
    return with_crc("\r\n".join([*lines, "!"]))


def with_crc(text: str) -> str:
    return f"{text}{crc(text.encode()):04X}\r\n"


def _local(time: datetime) -> str:
    local = time.astimezone(ZoneInfo("Europe/Amsterdam"))
    return f"{local:%y%m%d%H%M%S}{'S' if local.dst() else 'W'}"


def _shifted(register: int) -> int:
    for _ in range(8):
        register = register >> 1 ^ (0xA001 if register & 1 else 0)
    return register


_CRC_TABLE = [_shifted(byte) for byte in range(256)]


def crc(data: bytes) -> int:
    register = 0
    for byte in data:
        register = register >> 8 ^ _CRC_TABLE[register & 0xFF ^ byte]
    return register
