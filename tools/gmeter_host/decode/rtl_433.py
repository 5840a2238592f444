"""rtl_433's JSON. It has checked the CRCs; what it leaves in "data" depends on its version.

| Version     | Format A                          | Format B                                |
|-------------|-----------------------------------|-----------------------------------------|
| up to 23.11 | L two too small, last CRC left on | sound                                   |
| 24.10       | sound                             | L counts the CRC, two data bytes lost   |
| from 25.02  | sound                             | L counts the CRC                        |
"""

from typing import Any

from gmeter_host import mbus

from .hextext import hex_bytes
from .model import Capture, Framing

MODEL = "Wireless-MBus"
_MAX_ONE_BLOCK_L = 127  # Of format B.


def capture(content: dict[str, Any]) -> Capture:
    data, mode = hex_bytes(content.get("data")), content.get("mode")
    source = f"rtl_433, mode {mode}" if mode in ("T", "C", "S", "R", "F") else "rtl_433"
    surplus = len(data) - 1 - data[0]
    if surplus == 4 and data[0] <= 0xFD:
        telegram = bytes([data[0] + 2]) + data[1:-2]
        if len(telegram) > 10 and mbus.add_format_a(telegram)[-2:] != data[-2:]:
            raise mbus.CrcError("bad CRC at the end of rtl_433's data")
        return Capture(telegram, Framing.REMOVED, source)
    if mode == "C" and data[0] > _MAX_ONE_BLOCK_L and surplus in (-2, -4, -6):
        raise mbus.UnsupportedError("rtl_433 garbles a format B frame of more than 128 bytes")
    if mode == "C" and surplus == -4:
        raise mbus.TruncatedError("two bytes are missing, as rtl_433 24.10 drops them in format B")
    return Capture(data, Framing.REMOVED, source)
