"""The parts that `board.py` declares: radio, button, LED and watchdog, and the serial port."""

import machine
from machine import SPI, Pin
from micropython import const

from .panel import Button, Led
from .radio import RadioError
from .terminal import Terminal

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .log import Log
    from .radio import Radio

_SPI_HZ = const(4_000_000)  # A CC1101 takes bursts at up to 6.5 MHz.
WATCHDOG_MS = const(30_000)  # About the longest that an STM32 can do
_MAX_SLEEP_MS = const(3_600_000)


def make_radio(board: "Any", options: "dict[str, Any]") -> "Radio":
    if hasattr(board, "CPU_HZ"):
        machine.freq(board.CPU_HZ)
    for name, level in getattr(board, "POWER_PINS", {}).items():
        Pin(name, Pin.OUT, value=level)
    bus_pins: dict[str, Any] = {
        name: Pin(pin) for name, pin in getattr(board, "SPI_PINS", {}).items()
    }
    spi = SPI(board.SPI, baudrate=_SPI_HZ, polarity=0, phase=0, **bus_pins)
    pins = {name: Pin(pin, Pin.OUT, value=1) for name, pin in board.RADIO_PINS.items()}
    settings = dict(getattr(board, "RADIO_SETTINGS", {}))
    settings.update(options)
    # Only this board's driver is loaded, or even flashed.
    driver = __import__("gmeter.radio." + board.RADIO, None, None, ("Driver",))
    radio: Radio = driver.Driver(spi, pins, settings)
    return radio


class Hardware:
    def __init__(self, board: "Any", radio_options: "dict[str, Any]", log: "Log") -> None:
        self.radio = make_radio(board, radio_options)
        self.button = Button(*board.BUTTON) if board.BUTTON else None
        self._led = Led(*board.LED) if board.LED else None
        self.terminal = Terminal(self.button)
        self._wants_watchdog: bool = board.WATCHDOG
        self._watchdog: machine.WDT | None = None
        self.radio_error: str | None = "it has not been tried"
        self._log = log

    def ready_radio(self) -> bool:
        """Return whether the radio works. One that did not is given another reset."""
        if self.radio_error:
            try:
                self.radio.reset()
                self.radio_error = None
            except RadioError as error:
                self._note(error)
        return not self.radio_error

    def radio_failed(self, error: RadioError) -> None:
        self._note(error)
        self.ready_radio()  # At once, since a stuck chip may be transmitting.

    def _note(self, error: RadioError) -> None:
        self.radio_error = str(error)
        self._log("error", part="radio", error=self.radio_error)

    def feed_watchdog(self) -> None:
        """The first call starts it, and only a reset stops it."""
        if self._wants_watchdog:
            self._watchdog = self._watchdog or machine.WDT(timeout=WATCHDOG_MS)
            self._watchdog.feed()

    def show_activity(self, active: bool) -> None:
        if self._led:
            self._led.show(active)

    def wait(self, timeout_ms: int) -> str | None:
        """Sleep no longer than that, and return a console line if one came."""
        longest_ms = WATCHDOG_MS // 2 if self._watchdog else _MAX_SLEEP_MS
        return self.terminal.wait(min(timeout_ms, longest_ms))
