"""Runs in a bare MicroPython with a small heap: boots the firmware, and answers it from the tape.

It takes 3.5 KB of that heap itself. It prints the live heap after each frame.
"""

import builtins
import gc
import os
import struct
import sys

_tape = open(sys.argv[-1], "rb")  # noqa: SIM115
_word = bytearray(4)
_print = print


class _World:
    """Stands in for `time`, `select`, `os`, `machine` and everything in them."""

    IN = OUT = POLLIN = WDT_RESET = 1
    peak = 0

    def __init__(self, *arguments: object, **options: object) -> None:
        """Whatever gives no answer needs no tape."""

    __call__ = write = register = datetime = sleep_us = sleep_ms = reset_cause = __init__

    def __getattr__(self, name: str) -> object:
        return _World if name in ("Pin", "SPI", "RTC") else getattr(os, name)

    def write_readinto(self, data: object, into: bytearray) -> None:
        if _tape.readinto(into) != len(into):
            self.reset()

    def ticks_us(self) -> int:
        self.write_readinto(None, _word)
        return _word[0] | _word[1] << 8 | _word[2] << 16 | _word[3] << 24

    ticks_ms = ticks_us

    def ticks_add(self, ticks: int, delta: int) -> int:
        return ticks + delta & 0x3FFFFFFF

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + 0x20000000 & 0x3FFFFFFF) - 0x20000000

    def gmtime(self) -> object:
        return struct.unpack("<6H", _tape.read(12))

    def urandom(self, count: int) -> bytes:
        return _tape.read(count)

    def poll(self, timeout_ms: int | None = None) -> object:
        if timeout_ms is None:
            return self
        gc.collect()
        self.peak = max(self.peak, gc.mem_alloc())
        return None

    def reset(self) -> None:
        _print("end")
        raise SystemExit

    def log(self, line: str, end: str = "") -> None:
        if line.startswith('{"event": "tx"'):
            _print("frame", self.peak)
            self.peak = 0


_world = _World()
for _name in ("time", "select", "os", "machine"):
    sys.modules[_name] = _world  # type: ignore[assignment]
builtins.print = _world.log  # type: ignore[assignment]
__import__("main")
