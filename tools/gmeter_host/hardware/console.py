"""The running meter's serial port: JSON lines come out, console lines go in."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.events import Event
from gmeter_host.mbus import utc

from . import port

_REPLY_S = 10  # An STM32 may take seconds to save its state.
_AFTER_BOOT_S = 2
_ECHO_S = 0.5
_MAX_LINE_BYTES = 8_192
_MAX_COMMAND_LEN = 1_024
_CHUNK_LEN = 64  # A board's UART buffer holds about 256 bytes.


class SilenceError(RunError):
    def __init__(self, name: str) -> None:
        super().__init__(f"no meter answers on {name}: reset the board, or `gmeter flash` it")


class BoardConsole:
    """`on_event` gets each log event. Other text, such as a traceback, is the event "text"."""

    def __init__(self, serial: Any, on_event: Callable[[Event], None]) -> None:
        self._serial = serial
        self._pending = b""
        self._replies: list[dict[str, Any]] = []
        self._is_first_line, self._has_booted = True, False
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
        self._write(line)
        if self._is_first_line:
            self._is_first_line = False
            self._repeat_after_boot(line)
        elif not self.wait(_REPLY_S, lambda: self._replies):
            raise SilenceError(self._serial.port)
        return dict(sorted(self._replies[0].items(), key=lambda item: (item[0] != "ok", item[0])))

    def give_time(self, prefix: str = "") -> None:
        self.execute(f"{prefix}clock set {utc.text(datetime.now(UTC))}")

    def restore_lost_time(self, shown: dict[str, Any], say: Callable[[str], None]) -> None:
        """`shown` is the first meter's reply to `show`. Any others are asked here."""
        for number in range(1, shown.get("meters", 1) + 1):
            prefix = f"@{number} " * ("meters" in shown)
            own = self.execute(prefix + "show") if number > 1 else shown
            if own.get("clock_lost"):
                self.give_time(prefix)
                name = f"Meter {number}" if prefix else "The meter"
                say(f"{name} had lost the time, and read {own['clock']}. It now has this PC's.")

    def _write(self, line: str) -> None:
        data = f"\r{line}\r".encode()
        try:
            for at in range(0, len(data), _CHUNK_LEN):
                time.sleep(0.05 if at else 0)
                self._serial.write(data[at : at + _CHUNK_LEN])
        except OSError:
            raise port.PortLostError(self._serial.port) from None

    def _repeat_after_boot(self, line: str) -> None:
        """Opening the port resets some ESP32s. The line is then lost, or waits in their UART."""
        self.wait(_REPLY_S, lambda: self._replies or self._has_booted)
        if self._has_booted and not self.wait(_AFTER_BOOT_S, lambda: self._replies):
            self._write(line)
            self.wait(_REPLY_S, lambda: self._replies)
            self.wait(_ECHO_S)  # A board that was only slow answers twice.
        if not self._replies:
            raise SilenceError(self._serial.port)

    def _take(self, line: str) -> None:
        try:
            message = json.loads(line)
        except (ValueError, RecursionError):
            message = None
        if isinstance(message, dict) and isinstance(message.get("event"), str):
            self._has_booted |= message["event"] in ("boot", "stopped")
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
