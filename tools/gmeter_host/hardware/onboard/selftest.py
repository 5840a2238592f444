"""The board's half of `gmeter selftest`. It only measures; the host judges."""

import gc
import os
import sys
import time

from gmeter.crypto import p256
from gmeter.crypto.aes import make_cipher
from gmeter.crypto.gcm import Gcm
from gmeter.crypto.soft_aes import Aes
from gmeter.dialects.esmr import mode9
from gmeter.storage import store
from gmeter.wmbus import chips, frame, telegram

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def _longest_us(function: "Callable[[], object]") -> int:
    longest = 0
    for _ in range(5):
        gc.collect()
        started = time.ticks_us()
        function()
        longest = max(longest, time.ticks_diff(time.ticks_us(), started))
    return longest


def _verifies(key: bytes, digest: bytes, signature: bytes) -> bytes:
    steps = p256.verify(key, digest, signature)
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        return bytes((stop.value,))


def _own_aes(key: bytes, block: bytes) -> bytes:
    buffer = bytearray(block)
    Aes(key, 1).encrypt(buffer, buffer)
    return bytes(buffer)


_ROUTINES: "dict[str, Callable[..., bytes | bytearray | None]]" = {
    "CRC, format A": frame.to_format_a,
    "CRC, format B": frame.to_format_b,
    "CRC check": frame.from_format_a,
    "3-of-6": chips.encode_t,
    "mode C chips": chips.encode_c,
    "Manchester": lambda data: chips.decode_manchester(data, len(data)),
    "AES stand-in": _own_aes,
    "GCM seal": lambda key, iv, aad, plain: Gcm(key).seal(iv, aad, plain, 16),
    "GCM open": lambda key, iv, aad, sealed: Gcm(key).open(iv, aad, sealed, 16),
    "GCM forgery": lambda key, iv, aad, sealed: Gcm(key).open(iv, aad, sealed, 16),
    "P-256": _verifies,
}


def answer(name: str, arguments: list[bytes]) -> bytes:
    return bytes(_ROUTINES[name](*arguments) or b"")


def processor() -> dict[str, int]:
    gcm, address = Gcm(bytes(16)), bytes(8)

    def seal_daily() -> None:
        transport = mode9.seal(gcm, address, "wire", b"\x7a\x00\x00", 1, bytes(59))
        chips.encode_t(frame.to_format_a(telegram.build(telegram.SND_NR, address, 0, transport)))

    # The collector gets about as much to do as the running meter gives it.
    ballast = [{"entry": [count]} for count in range(min(500, gc.mem_free() // 400))]
    figures = {"seal_us": _longest_us(seal_daily), "collect_us": _longest_us(gc.collect)}
    ballast.clear()
    figures["has_cryptolib"] = not isinstance(make_cipher(bytes(16)), Aes)
    return figures


def flash_write_ms() -> int | None:
    """Save as much as an old meter's state, under another name."""
    try:
        started = time.ticks_ms()
        store.save({"numbers": [820_540_800] * 150}, "selftest.tmp")
        took_ms = time.ticks_diff(time.ticks_ms(), started)
        os.remove("selftest.tmp")
    except OSError:
        return None
    return took_ms


def tell_ticks(origin: "Any", count: int) -> None:
    """Each byte from the host gets a dot, and the ticks are read between the two."""
    readings = [origin] * count
    sys.stdout.write(".")
    for at in range(count):
        sys.stdin.read(1)
        readings[at] = time.ticks_us()
        sys.stdout.write(".")
    sys.stdin.read(1)  # Or the readings could hold up the last dot in a USB bridge.
    sys.stdout.write(" ".join([str(time.ticks_diff(each, origin)) for each in readings]))


def _next_second() -> "tuple[Any, Any] | None":
    """Return the ticks just before and just after the RTC's next second, if that comes."""
    started = before = time.ticks_us()
    second = time.gmtime()[5]
    while time.ticks_diff(before, started) < 3_000_000:
        time.sleep_us(50)
        now = time.ticks_us()
        if time.gmtime()[5] != second:
            return before, time.ticks_us()
        before = now
    return None


def rtc_span_us(seconds: int) -> tuple[int, int] | None:
    """Return the least and the most ticks that so many of the RTC's seconds took."""
    first = last = _next_second()
    for _ in range(seconds):
        gc.collect()
        last = last and _next_second()
    if not (first and last):
        return None
    return time.ticks_diff(last[0], first[1]), time.ticks_diff(last[1], first[0])
