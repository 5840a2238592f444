"""A block of the security information transfer protocol, as OMS annex N.12 has it."""

import struct
from dataclasses import dataclass

from . import ciphers
from .errors import MalformedError

CI_COMMAND = 0xC3
RESPONSE_CIS = (0xC4, 0xC5)
SECURED_DATA = 0x20  # The control field. A response adds 80h.
STATUS, WITH_CMAC = 0x22, 0x32  # Data structures
MAC_LEN = 8
NOW = bytes.fromhex("00 00 00 00 30")  # Type M: in no seconds
MBUS = b"\x01"
SWITCH = bytes.fromhex("01 FD 1F")
STATUSES = {
    0x00: "success",
    0x11: "more than one block",
    0x14: "unknown recipient",
    0x15: "unknown data structure",
    0x16: "the data structure does not fit the command",
    0x17: "the content does not fit the data structure",
    0x19: "unknown key or key version",
    0x20: "bad content",
    0x23: "bad target time",
    0x24: "bad key counter",
    0x26: "bad MAC",
    0x27: "unknown protocol",
}
HEAD = struct.Struct("<H6B")


@dataclass(frozen=True, slots=True)
class Block:
    number: int = 0
    control: int = SECURED_DATA
    recipient: int = 0
    structure: int = WITH_CMAC
    key_id: int = 0x20  # That for disconnecting and reconnecting
    key_version: int = 0
    content: bytes = b""

    def __bytes__(self) -> bytes:
        fields = self.number, self.control, self.recipient, self.structure
        length = HEAD.size - 2 + len(self.content)
        return HEAD.pack(length, *fields, self.key_id, self.key_version) + self.content


def secured(key: bytes, counter: int, records: bytes) -> bytes:
    """Return the content of data structure 32h."""
    content = counter.to_bytes(4, "little") + NOW + MBUS + records
    return content + ciphers.cmac(key, content)[:MAC_LEN]


def parse_block(data: bytes) -> Block:
    """Read the first block of `data`, which is past the check bytes."""
    end = 2 + int.from_bytes(data[:2], "little")
    if not HEAD.size <= end <= len(data):
        raise MalformedError("the SITP block has a wrong length")
    number, control, recipient, structure, key_id, version = data[2 : HEAD.size]
    return Block(number, control, recipient, structure, key_id, version, data[HEAD.size : end])
