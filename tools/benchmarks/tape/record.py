"""Runs beside the simulated firmware: writes down every answer that the world gives it."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def start(server: "Any", path: str) -> "Callable[[], None]":
    """Call this before the firmware boots, and what it returns when the tape is to end."""
    from world.pins import Spi  # type: ignore[import-not-found]

    tape = open(path, "wb")  # noqa: SIM115
    pending = bytearray()

    def flush() -> None:
        tape.write(pending)
        pending[:] = b""

    time, os = server.board.time, server.board.modules["os"]

    def taped(function: "Callable[..., Any]", encode: "Callable[[Any], bytes]") -> "Any":
        def call(*arguments: object) -> object:
            result = function(*arguments)
            pending.extend(encode(result))
            if len(pending) > 4096:
                flush()
            return result

        return call

    def write_readinto(spi: "Any", data: bytes, into: bytearray) -> None:
        untaped(spi, data, into)
        pending.extend(into)

    time.ticks_us = taped(time.ticks_us, lambda ticks: struct.pack("<i", ticks))
    time.ticks_ms = taped(time.ticks_ms, lambda ticks: struct.pack("<i", ticks))
    time.gmtime = taped(time.gmtime, lambda fields: struct.pack("<6H", *fields))
    os.urandom = taped(os.urandom, bytes)
    untaped, Spi.write_readinto = Spi.write_readinto, write_readinto
    return flush
