"""The running meter's serial port: JSON lines come out, console lines go in."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from gmeter_host.errors import InputError, RunError
from gmeter_host.simulator import Event

from . import port

_REPLY_S = 10  # An STM32 may take seconds to save its state.
_MAX_LINE_BYTES = 8_192
_MAX_COMMAND_LEN = 1_024
_CHUNK_LEN = 64  # A board's UART buffer holds about 256 bytes.


class BoardConsole:
    """`on_event` gets each log event. Other text, such as a traceback, is the event "text"."""

    def __init__(self, serial: Any, on_event: Callable[[Event], None]) -> None:
        self._serial = serial
        self._pending = b""
        self._replies: list[dict[str, Any]] = []
        self.on_event = on_event

    def poll(self) -> None:
        """Take in what has come, waiting a moment if nothing has."""
        try:
            self._pending += self._serial.read(max(self._serial.in_waiting, 1))
        except OSError:
            raise port.PortLostError(self._serial.port) from None
        *lines, self._pending = self._pending.split(b"\n")
        self._pending = self._pending[-_MAX_LINE_BYTES:]
        for line in lines:
            self._take(line.decode(errors="replace").strip())

    def wait(self, duration_s: float, until: Callable[[], object] = bool) -> bool:
        end = time.monotonic() + duration_s
        while not until() and time.monotonic() < end:
            self.poll()
        return bool(until())

    def execute(self, line: str) -> dict[str, Any]:
        line = line.strip()
        if not (0 < len(line) <= _MAX_COMMAND_LEN and line.isascii() and line.isprintable()):
            raise InputError(
                f"a console line is 1 to {_MAX_COMMAND_LEN} printable ASCII characters"
            )
        self._replies.clear()
        data = f"\r{line}\r".encode()
        try:
            for at in range(0, len(data), _CHUNK_LEN):
                time.sleep(0.05 if at else 0)
                self._serial.write(data[at : at + _CHUNK_LEN])
        except OSError:
            raise port.PortLostError(self._serial.port) from None
        if not self.wait(_REPLY_S, lambda: self._replies):
            raise RunError(
                f"no meter answers on {self._serial.port}: reset the board, or `gmeter flash` it"
            )
        return dict(sorted(self._replies[0].items(), key=lambda item: (item[0] != "ok", item[0])))

    def _take(self, line: str) -> None:
        try:
            message = json.loads(line)
        except (ValueError, RecursionError):
            message = None
        if isinstance(message, dict) and isinstance(message.get("event"), str):
            self.on_event(message)
        elif isinstance(message, dict) and "ok" in message:
            self._replies.append(message)
        elif line:
            self.on_event({"event": "text", "text": line})


@contextmanager
def connected(
    port_name: str, on_event: Callable[[Event], None], patience_s: float = 0
) -> Iterator[BoardConsole]:
    with port.opened(port_name, patience_s) as transport:
        yield BoardConsole(transport.serial, on_event)
