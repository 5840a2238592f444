"""Runs in MicroPython: the firmware's inner loops, on inputs of the usual size."""

import gc
import json
import time

from gmeter.crypto import ghash, p256
from gmeter.crypto.gcm import Gcm
from gmeter.dialects.esmr import mode9
from gmeter.wmbus import chips, crc, frame, telegram

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ADDRESS = bytes.fromhex("b438896745235003")
_SHORT_ID = telegram.to_short_id(_ADDRESS)
_DAILY = bytes(range(59))
_GCM = Gcm(bytes(range(16)))
_TABLE = ghash.make_table(bytes(range(16)))
_BLOCK = b"\x0d\xfd\xf7\x32\xb3\x00\x00" + bytes(range(177))  # Block 0, in its record
_LONG = b"\xdf" + bytes(range(223))

# Signed with the `cryptography` package. The digest is the SHA-256 of "gmeter".
_KEY = bytes.fromhex(
    "045d47c44ca185b09ec2a890b13e63f49a391c64ef5d1c5c09e8d80812ca8a8fa2"
    "1d4dc5edb3d554b139a87a88ed43502bf8548b7e21ce537b6c5f26bc30329078"
)
_DIGEST = bytes.fromhex("02f64802c1a91c0b10ff2fc894dd0e608db2f14330aecc41943fb536d82899c6")
_SIGNATURE = bytes.fromhex(
    "8390f80f72356229dc35aafce9b361e3047b48bb6791cb729e8bc82fe2bb1c46"
    "387e7e16213d8477e18531c72bb71bc95b4c4afdf239bc6c65f8fb59d7ac7fe5"
)


def _downlink_chips(data: bytes) -> bytearray:
    transport = mode9.seal(_GCM, _SHORT_ID, "wire", b"\x5b" + _SHORT_ID + b"\x01\x1e", 8, data)
    pairs = [
        sum([(1 if byte >> bit & 1 else 2) << 2 * bit for bit in range(8)]).to_bytes(2, "big")
        for byte in frame.to_format_a(telegram.build(telegram.SND_UD2, _ADDRESS, None, transport))
    ]
    return bytearray(b"".join(pairs))


_CHIPS = _downlink_chips(_BLOCK)


def _send() -> None:
    transport = mode9.seal(_GCM, _SHORT_ID, "wire", b"\x7a\x12\x1e", 7, _DAILY)
    chips.encode_t(frame.to_format_a(telegram.build(telegram.SND_NR, _ADDRESS, 0xA0, transport)))


def _receive() -> None:
    link = telegram.Link(frame.from_format_a(chips.decode_manchester(_CHIPS, len(_CHIPS))))
    header = telegram.LongHeader(link.transport)
    if mode9.unseal(_GCM, _SHORT_ID, "wire", header.head, header.body)[1] != _BLOCK:
        raise AssertionError("the block is not what was sent")


def _verify() -> None:
    job = p256.verify(_KEY, _DIGEST, _SIGNATURE)
    try:
        while True:
            next(job)
    except StopIteration as done:
        if done.value is not True:
            raise AssertionError("a valid signature is rejected")


# What is done, and how many times make a round
WORK: "list[tuple[str, Callable[[], object], int]]" = [
    ("Verify a signature", _verify, 5),
    ("GHASH of 224 bytes", lambda: ghash.absorb(bytearray(16), _TABLE, _LONG, len(_LONG)), 1000),
    ("One CRC over 224 bytes", lambda: crc.copy_blocks(bytearray(226), _LONG, 224, 224, 0), 1000),
    ("Add the CRCs to 224 bytes", lambda: frame.to_format_a(_LONG), 1000),
    ("Seal, frame and encode the daily message", _send, 1000),
    ("Decode, check and open a 177-byte block", _receive, 1000),
]


def mean_us(function: "Callable[[], object]", repeats: int) -> float:
    """The best of five rounds, each with the collection of its garbage."""
    rounds = []
    for _ in range(5):
        gc.collect()
        started = time.ticks_us()
        for _ in range(repeats):
            function()
        gc.collect()
        rounds.append(time.ticks_diff(time.ticks_us(), started) / repeats)
    return min(rounds)


def main() -> None:
    print(json.dumps([(name, mean_us(function, repeats)) for name, function, repeats in WORK]))
