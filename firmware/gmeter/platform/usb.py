"""The serial port of a board whose USB is TinyUSB's, such as an ESP32-S3.

If the host has the port open but does not read, each write there waits half a second and then drops
its text. Nothing tells beforehand: `poll` always says that there is room.
"""

import time

from micropython import const

from .terminal import Terminal

_TIMEOUT_MS = const(500)


class UsbTerminal(Terminal):
    _is_stalled = False

    def write(self, text: str, end: str) -> None:
        """A line's end is a write of its own. After one has timed out, no more are tried."""
        if not self._is_stalled:
            self._try(text, "")
        if not self._is_stalled:
            self._try("", end)

    def wait(self, timeout_ms: int) -> str | None:
        if self._is_stalled and timeout_ms > _TIMEOUT_MS + 100:
            self._try("", "\n")  # It ends the line that was cut, and shows if the host is back.
            timeout_ms = 0
        return super().wait(timeout_ms)

    def _try(self, text: str, end: str) -> None:
        started = time.ticks_ms()
        print(text, end=end)
        self._is_stalled = time.ticks_diff(time.ticks_ms(), started) > _TIMEOUT_MS - 20
