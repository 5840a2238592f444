"""The running meter's serial port: JSON lines come out, console lines go in."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

from gmeter_host.errors import InputError, RunError
from gmeter_host.files.events import Event
from gmeter_host.mbus import utc

from . import port
from .repl import PROMPT

_REPLY_S = 10  # An STM32 may take seconds to save its state.
_AFTER_BOOT_S = 2
_ECHO_S = 0.5
_MAX_LINE_BYTES = 8_192
_MAX_COMMAND_LEN = 1_024
_CHUNK_LEN = 64  # A board's UART buffer holds about 256 bytes.


class SilenceError(RunError):
    def __init__(self, name: str) -> None:
        super().__init__(f"no meter answers on {name}: reset the board, or `gmeter flash` it")


class NotRunningError(SilenceError):
    """MicroPython's prompt answers instead."""

    def __init__(self, name: str) -> None:
        RunError.__init__(
            self,
            f"the meter on {name} has crashed, or is not there: `gmeter flash` the board, or"
            " send us the file from `gmeter selftest --bug-report FILE`",
        )


class BoardConsole:
    """`on_event` gets each log event. Other text, such as a traceback, is the event "text"."""

    def __init__(self, serial: Any, on_event: Callable[[Event], None]) -> None:
        self._serial = serial
        self._pending = b""
        self._replies: list[dict[str, Any]] = []
        self._is_first_line, self._has_booted = True, False
        self._written: str | None = None
        self._is_echo = False  # MicroPython's prompt has our line, and complains of it.
        self.on_event = on_event

    @property
    def is_at_prompt(self) -> bool:
        return self._pending.endswith(PROMPT)

    def poll(self) -> None:
        """Take in what has come, waiting a moment if nothing has."""
        try:
            data = self._serial.read(max(self._serial.in_waiting, 1))
        except OSError:
            raise port.PortLostError(self._serial.port) from None
        self.feed(data)

    def feed(self, data: bytes) -> None:
        *lines, self._pending = (self._pending + data).split(b"\n")
        self._pending = self._pending[-_MAX_LINE_BYTES:]
        for line in lines:
            text = line.removeprefix(PROMPT).decode(errors="replace").strip()
            if line.startswith(PROMPT):
                self._is_echo = text == self._written
            if not self._is_echo:
                self._take(text)
        self._is_echo &= not self.is_at_prompt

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
        self._write(f"\r{line}\r")
        if self._is_first_line:
            self._is_first_line = False
            self._repeat_after_boot(line)
        else:
            self.wait(_REPLY_S, self._has_answer)
        if not self._replies:
            raise (NotRunningError if self.is_at_prompt else SilenceError)(self._serial.port)
        return dict(sorted(self._replies[0].items(), key=lambda item: (item[0] != "ok", item[0])))

    def first_show(self, say: Callable[[str], None]) -> dict[str, Any]:
        """A meter that crashed before we listened is started again, and may then say why.

        A soft reset does that, since a port on native USB stays open through it.
        """
        with suppress(NotRunningError):
            return self.execute("show")  # It does no harm to send this one twice.
        say("The meter is not running. Starting it.")
        self.wait(_ECHO_S)
        self._has_booted = False
        self._write("\x04")
        self.wait(_REPLY_S, lambda: self._has_booted or self.is_at_prompt)
        return self.execute("show")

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

    def _has_answer(self) -> bool:
        return bool(self._replies) or self.is_at_prompt

    def _write(self, text: str) -> None:
        data, self._written = text.encode(), text.strip()
        self._pending = self._pending.removesuffix(PROMPT)  # It may be an old one.
        try:
            for at in range(0, len(data), _CHUNK_LEN):
                time.sleep(0.05 if at else 0)
                self._serial.write(data[at : at + _CHUNK_LEN])
        except OSError:
            raise port.PortLostError(self._serial.port) from None

    def _repeat_after_boot(self, line: str) -> None:
        """Opening the port resets some ESP32s. The line is then lost, or waits in their UART."""
        self.wait(_REPLY_S, lambda: self._has_answer() or self._has_booted)
        if self._has_booted and not self.wait(_AFTER_BOOT_S, self._has_answer):
            self._write(f"\r{line}\r")
            self.wait(_REPLY_S, self._has_answer)
            self.wait(_ECHO_S)  # A board that was only slow answers twice.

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
