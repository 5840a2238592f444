"""A breaker's command and its answer: one SITP block with a CMAC under a key of its own (N.12)."""

import struct

from micropython import const

from ...core.log import Log
from ...crypto.cmac import cmac, is_same
from ...wmbus.records import FILLER
from . import BAD_PARAMETER, ApplicationError
from .state import OmsState

_HEAD_LEN = const(8)  # Length (2), block ID, control field, recipient, structure, key ID, version
_SECURED_DATA = const(0x20)
_RESPONSE = const(0x80)
_STATUS = const(0x22)
_WITH_CMAC = const(0x32)
_MAC_LEN = const(8)
_KEY = b"\x20\x00"
_NOW = b"\x00\x00\x00\x00\x30"
_MBUS = const(0x01)
_SWITCH = b"\x01\xfd\x1f"


def _fault(block: bytes, rest: bytes, key: bytes | None, last: int) -> tuple[int, str] | None:
    """Return a status byte (EN 13757-7 table A.14) and the reason, unless all is well."""
    content, mac = block[_HEAD_LEN:-_MAC_LEN], block[-_MAC_LEN:]
    if rest.strip(FILLER) and rest != bytes((len(rest),)) * len(rest):
        return 0x11, "there is more than one block"
    if block[4]:
        return 0x14, "the recipient is not 0"
    if block[5] != _WITH_CMAC:
        return 0x15, "the data structure is not 32h"
    if block[3] != _SECURED_DATA:
        return 0x16, "the block control field is not 20h"
    if len(content) < 10:
        return 0x17, "the data structure is cut short"
    if key is None or block[6:8] != _KEY:
        return 0x19, "there is no such key"
    if not is_same(cmac(key, content)[:_MAC_LEN], mac):
        return 0x26, "bad MAC: wrong application key"
    if struct.unpack_from("<I", content)[0] <= last:
        return 0x24, f"the key counter is not above {last}"
    if content[4:9] != _NOW:
        return 0x23, "the target time is not now"
    if content[9] != _MBUS:
        return 0x27, "the protocol is not M-Bus"
    if content[10:] not in (_SWITCH + b"\x00", _SWITCH + b"\x01"):
        return 0x20, "the record is not 01 FD 1F with 0 or 1"
    return None


def carry_out(state: "OmsState", log: "Log", data: bytes, now_us: int) -> tuple[bool, bytes]:
    """Return whether it was refused, and the block that answers it."""
    end = 2 + int.from_bytes(data[:2], "little")
    if not _HEAD_LEN <= end <= len(data):
        raise ApplicationError(BAD_PARAMETER, "the SITP block has a wrong length")
    block, key = data[:end], state.config.keys.get("application")
    fault = _fault(block, data[end:], key, state.key_counter)
    if fault:
        log("refused", error=fault[0], reason="SITP: " + fault[1])
        structure, content = _STATUS, bytes(fault[:1])
    else:  # The state is now as commanded, so the same record and MAC report it.
        structure, content = _WITH_CMAC, block[_HEAD_LEN:]
        state.key_counter = struct.unpack_from("<I", content)[0]
        is_connected = content[-_MAC_LEN - 1] == 1
        state.set_valve(now_us, is_open=is_connected)
        log("breaker", connected=is_connected)
    fields = bytes((block[2], block[3] | _RESPONSE, block[4], structure)) + block[6:8] + content
    return fault is not None, struct.pack("<H", len(fields)) + fields
