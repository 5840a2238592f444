"""Runs in a bare MicroPython with a small heap: boots the firmware, and answers it from the tape.

This module stands in for `time`, `select`, `os`, `gc`, `sys`, `machine` and the objects in them.
`deck` is replay_unix.py or replay_m4.py. Its `play` gives the tape's next answer, which must have
that letter. Its `note` is told of a call that has no answer.
"""

import builtins
import gc
import os
import struct
import sys
import time

from deck import note, play, stop  # type: ignore[import-not-found]
from micropython import const

_TICKS = const(84)  # T
_WAIT = const(87)  # W
_PIN = const(80)  # P
_SPI = const(83)  # S
_CONSOLE = const(67)  # C
_BYTES = const(66)  # B
_WRITE = const(119)  # w
_SLEEP = const(122)  # z
_COLLECT = const(103)  # g
_FRAME = const(102)  # f

POLLIN = WDT_RESET = 1
stdin = buffer = sys.modules[__name__]


def __getattr__(name: str) -> object:
    return getattr(os, name, None) or getattr(gc, name, None) or getattr(sys, name)


def register(first: object = None, second: object = None) -> object:
    """Whatever gives no answer needs no tape."""
    return stdin


RTC = datetime = reset_cause = register


def SPI(bus: int, **options: int) -> object:
    return stdin


class Pin:
    IN, OUT, PULL_UP = 0, 1, 2

    def __new__(cls, name: int, mode: int = 0, *pull: int, value: int = 0) -> object:  # type: ignore[misc]
        """An output is a function in C, as on a board."""
        return abs if mode else lambda: play(_PIN, None)


def ticks_us() -> int:
    return play(_TICKS, None)


ticks_ms = ticks_us

if time.ticks_add(0, -1) == 0x3FFFFFFF:  # type: ignore[type-var]
    ticks_add, ticks_diff = time.ticks_add, time.ticks_diff
else:

    def ticks_add(ticks: int, delta: int) -> int:  # type: ignore[misc]
        return ticks + delta & 0x3FFFFFFF

    def ticks_diff(later: int, earlier: int) -> int:  # type: ignore[misc]
        return (later - earlier + 0x20000000 & 0x3FFFFFFF) - 0x20000000


def sleep_us(duration: int) -> None:
    note(_SLEEP, duration)


def sleep_ms(duration: int) -> None:
    note(_SLEEP, 1000 * duration)


def write(data: bytes) -> None:
    note(_WRITE, 0)


def write_readinto(data: bytes, into: bytearray) -> None:
    play(_SPI, into)


def read(count: int, letter: int = _CONSOLE) -> bytes:
    data = bytearray(count)
    play(letter, data)
    return bytes(data)


def urandom(count: int) -> bytes:
    return read(count, _BYTES)


def gmtime() -> object:
    return struct.unpack("<6H", urandom(12))


def poll(timeout_ms: int | None = None) -> object:
    return stdin if timeout_ms is None else play(_WAIT, None)


def collect() -> None:
    note(_COLLECT, 0)
    gc.collect()
    note(_COLLECT, 1)


def reset() -> None:
    play(0, None)  # The tape must be at its end.


def _log(line: str, end: str = "") -> None:
    if line.startswith('{"event": "tx"'):
        note(_FRAME, 0)
    elif '"part": "memory"' in line or "MemoryError" in line:
        stop("MemoryError " + line)


def start() -> None:
    for name in ("time", "select", "os", "gc", "sys", "machine"):
        sys.modules[name] = stdin
    builtins.print = _log  # type: ignore[assignment]
