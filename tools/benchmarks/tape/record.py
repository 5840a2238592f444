"""Runs beside the simulated firmware: writes down every answer that the world gives it."""

import builtins
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


def start(server: "Any", directory: str) -> "Callable[[], tuple[int, int]]":
    """Call this before the firmware boots. Each boot gets a file, named by its number.

    What it returns ends the recording, and gives the number of boots and of frames in the log.
    """
    from world.pins import Spi  # type: ignore[import-not-found]

    pending = bytearray()
    boots = frames = 0

    def flush() -> tuple[int, int]:
        with open(f"{directory}/{boots}", "ab") as tape:
            tape.write(pending)
        pending[:] = b""
        return boots, frames

    def install(reset_cause: str) -> None:
        nonlocal boots
        flush()
        boots += 1
        real_install(reset_cause)

    def count_and_print(text: str, end: str = "\n") -> None:
        nonlocal frames
        frames += text.startswith('{"event": "tx"')
        real_print(text, end=end)

    time, os = server.board.time, server.board.modules["os"]

    def taped(function: "Callable[..., Any]", encode: "Callable[[Any], bytes]") -> "Any":
        def call(*arguments: object) -> object:
            result = function(*arguments)
            pending.extend(encode(result))
            if len(pending) > 32_768:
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
    real_install, server.board.install = server.board.install, install
    real_print, builtins.print = print, count_and_print  # type: ignore[assignment]
    return flush
