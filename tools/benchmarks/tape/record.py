"""Runs beside the simulated firmware: writes down every answer that the world gives it.

An entry is one of the letters in replay.py, and then a number of four bytes or a buffer's content.
"""

import builtins
import struct
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class _Serial:
    """Stands in for `sys` and its input, so that a line takes the way that it takes on a board."""

    def __init__(self) -> None:
        self.stdin = self.buffer = self
        self.waiting = b""

    def __getattr__(self, name: str) -> object:
        if name == "any":  # Which would make it a UART
            raise AttributeError(name)
        return getattr(sys, name)

    def ioctl(self, request: int, flags: int) -> bool:
        return bool(self.waiting)

    def read(self, count: int) -> bytes:
        data, self.waiting = self.waiting[:count], self.waiting[count:]
        return data


class Recorder:
    """Make it before the firmware boots. Each boot gets a file, named by its number."""

    def __init__(self, server: "Any", directory: str) -> None:
        from world.modules import Poll  # type: ignore[import-not-found]
        from world.pins import Pin, Spi  # type: ignore[import-not-found]

        self._directory = directory
        self._keeper = server.keeper
        self._tape, self._bus = bytearray(), bytearray()
        self._boots = self._frames = 0
        self._printed = ""
        self._serial = server.board.modules["sys"] = _Serial()

        time, os = server.board.time, server.board.modules["os"]
        time.ticks_us = self._number(b"T", time.ticks_us)
        time.ticks_ms = self._number(b"T", time.ticks_ms)
        time.gmtime = self._buffer(time.gmtime, lambda fields: struct.pack("<6H", *fields))
        os.urandom = self._buffer(os.urandom, bytes)
        self._serial.read = self._buffer(self._serial.read, bytes, b"C")  # type: ignore[method-assign]
        poll = Poll.poll
        Poll.poll = self._number(b"W", lambda each, timeout_ms: len(poll(each, timeout_ms)))
        level = Pin.__call__
        read = self._number(b"P", level)
        Pin.__call__ = lambda pin, to=None: read(pin) if to is None else level(pin, to)
        transfer = Spi.write_readinto

        def write_readinto(spi: "Any", data: bytes, into: bytearray) -> None:
            transfer(spi, data, into)
            self._add(b"S" + into)

        Spi.write_readinto = write_readinto
        self._install, server.board.install = server.board.install, self._boot
        self._handle, server._handle = server._handle, self._take_line
        self._print, builtins.print = print, self._count_and_print  # type: ignore[assignment]

    def pose_as(self, mpy: int) -> None:
        """Take an update for a board with that `_mpy`, and go on with the source after it."""
        from world.modules import Module

        self._serial.implementation, self._serial.path = Module(_mpy=mpy), []  # type: ignore[attr-defined]

    def watch_bus(self) -> None:
        """Also note the start and end of each SPI call, and its first, second and last byte."""
        from world.pins import Spi

        untimed = Spi._transfer

        def transfer(spi: "Any", data: bytes) -> bytes:
            start_us = self._keeper.now_us
            reply = untimed(spi, data)
            times = struct.pack("<qq", start_us, self._keeper.now_us)
            self._bus.extend(times + bytes((data[0], data[1 % len(data)], data[-1])))
            return reply

        Spi._transfer = transfer

    def flush(self) -> tuple[int, int]:
        """Return the number of boots, and of frames in the log."""
        for suffix, pending in (("", self._tape), (".bus", self._bus)):
            with open(f"{self._directory}/{self._boots}{suffix}", "ab") as file:
                file.write(pending)
            pending[:] = b""
        return self._boots, self._frames

    def _add(self, entry: bytes) -> None:
        self._tape.extend(entry)
        if len(self._tape) > 8_192:
            self.flush()

    def _number(self, letter: bytes, function: "Callable[..., int]") -> "Any":
        return self._buffer(function, lambda number: struct.pack("<i", number), letter)

    def _buffer(
        self, function: "Callable[..., Any]", encode: "Callable[[Any], bytes]", letter: bytes = b"B"
    ) -> "Any":
        def call(*arguments: object) -> object:
            result = function(*arguments)
            self._add(letter + encode(result))
            return result

        return call

    def _boot(self, reset_cause: str) -> None:
        self.flush()
        self._boots += 1
        self._printed = ""
        self._install(reset_cause)

    def _take_line(self, request: "dict[str, Any]") -> object:
        if request["op"] != "console":
            return self._handle(request)
        self._serial.waiting += request["line"].encode() + b"\n"
        return {"result": {"ok": True}}  # The real reply is checked when it is printed.

    def _count_and_print(self, text: str, end: str = "\n") -> None:
        self._frames += text.startswith('{"event": "tx"')
        self._printed += text
        if end:
            line, self._printed = self._printed, ""
            if line.startswith('{"event"'):
                self._print(line)
            elif '"ok": true' not in line:
                raise SystemExit(f"a console line is refused: {line}")
