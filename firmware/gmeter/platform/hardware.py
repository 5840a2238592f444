"""What every dialect uses of the board: time, randomness, button, LED, watchdog and console."""

import board
import machine
from machine import Pin
from micropython import const

from ..core.log import Log
from .entropy import Entropy
from .panel import Button, Led
from .system import Collector
from .terminal import Terminal
from .uptime import Uptime

_WATCHDOG_MS = const(30_000)  # About the longest that an STM32 can do
_MAX_SLEEP_MS = const(3_600_000)


def power_up() -> None:
    if hasattr(board, "CPU_HZ"):
        machine.freq(board.CPU_HZ)
    for name, level in getattr(board, "POWER_PINS", {}).items():
        Pin(name, Pin.OUT, value=level)


class Hardware:
    def __init__(self) -> None:
        power_up()
        self.collector = Collector()
        self.uptime = Uptime()
        self.entropy = Entropy()
        self.button = Button(*board.BUTTON) if board.BUTTON else None
        self._led = Led(*board.LED) if board.LED else None
        if hasattr(machine, "USBDevice"):
            from .usb import UsbTerminal

            self.terminal: Terminal = UsbTerminal()
        else:
            self.terminal = Terminal()
        self.log = Log(self.uptime.now_us, self.terminal.write)
        if self.button:
            self.terminal.register(self.button)
        self._watchdog: machine.WDT | None = None

    def feed_watchdog(self) -> None:
        """The first call starts it, and only a reset stops it."""
        if board.WATCHDOG:
            self._watchdog = self._watchdog or machine.WDT(timeout=_WATCHDOG_MS)
            self._watchdog.feed()

    def show_activity(self, active: bool) -> None:
        if self._led:
            self._led.show(active)

    def wait(self, timeout_ms: int) -> str | None:
        """Sleep no longer than that, and return a console line if one came."""
        longest_ms = _WATCHDOG_MS // 2 if self._watchdog else _MAX_SLEEP_MS
        return self.terminal.wait(min(timeout_ms, longest_ms))
