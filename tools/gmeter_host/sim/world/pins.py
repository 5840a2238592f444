"""A stand-in for `machine`: pins and an SPI bus with a radio chip on them, a UART, and the rest.

`wiring` says what is really connected where. A pin or bus that it does not name leads nowhere.
"""

from .dates import to_seconds
from .modules import Module, Time
from .timekeeper import Reset, Timekeeper
from .uart import ANY_BAUD, Uart

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

WIRING = {"spi": 1, "cs": 1, "reset": 2, "busy": 3, "uart": 1}

_SPI_CALL_US = 150  # What one transaction is thought to take on an ESP32
_PIN_READ_US = 5
_RESET_CAUSES = {"power": 1, "hard": 2, "watchdog": 3}
_FLOATING_MISO = 0xFF


class Pin:
    IN, OUT = 1, 3
    PULL_DOWN, PULL_UP = 1, 2
    IRQ_RISING, IRQ_FALLING = 1, 2

    _circuit: "Circuit"  # The firmware gets a subclass that has one.

    def __init__(self, name: int | str, mode: int = -1, pull: int = -1, *, value: int = 0) -> None:
        self.name = name
        self._level = int(pull == self.PULL_UP)
        self._handler: Callable[[Pin], None] | None = None
        self._trigger = 0
        self._is_input = mode == self.IN
        self._circuit.pins[name] = self
        if mode == self.OUT:
            self(value)
        elif self._is_input:
            self._circuit.pin_driven(name, None)

    def __call__(self, level: int | None = None) -> int:
        if level is not None:
            edge = self.IRQ_RISING if level else self.IRQ_FALLING
            changed, self._level = level != self._level, level
            self._circuit.pin_driven(self.name, level)
            if self._handler and changed and edge & self._trigger:
                self._handler(self)
        elif self._is_input and not self._handler:
            return self._circuit.poll_pin(self.name, self._level)
        return self._level

    def irq(self, handler: "Callable[[Pin], None]", trigger: int) -> None:
        self._handler, self._trigger = handler, trigger


class Spi:
    def __init__(self, circuit: "Circuit", baudrate: int, chip: "Any") -> None:
        self._circuit = circuit
        self._baudrate = baudrate
        self._chip = chip

    def write(self, data: bytes) -> None:
        self._transfer(data)

    def write_readinto(self, data: bytes, into: bytearray) -> None:
        if len(data) != len(into):
            raise ValueError("buffers must be the same length")
        into[:] = self._transfer(data)

    def _transfer(self, data: bytes) -> bytes:
        """The call's own cost falls half before the bytes and half after them."""
        keeper, call_us = self._circuit.keeper, self._circuit.spi_call_us
        keeper.spend(call_us // 2 + len(data) * 8_000_000 // self._baudrate)
        read = (
            self._chip.transfer(bytes(data)) if self._chip else bytes([_FLOATING_MISO] * len(data))
        )
        keeper.spend(call_us - call_us // 2)
        return read


class Circuit:
    def __init__(self, keeper: Timekeeper, chip: "Any", options: "dict[str, Any]") -> None:
        self.keeper = keeper
        self.chip = chip
        self.wiring = options.get("wiring", WIRING)
        self.spi_call_us = options.get("spi_call_us", _SPI_CALL_US)
        self._has_speed = options.get("baud") != ANY_BAUD
        self.pins: dict[int | str, Pin] = {}
        self._watchdog_us = 0
        wired = self._wired_to(*chip.inputs) if chip else {}
        self._chip_inputs = {pin: name for name, pin in wired.items()}
        for name in wired:
            chip.drive(name, None)

    def pin_driven(self, name: int | str, level: int | None) -> None:
        if self.chip and name == self.wiring.get("cs"):
            self.chip.select(level != 0)
        elif name in self._chip_inputs:
            self.chip.drive(self._chip_inputs[name], level)

    def poll_pin(self, name: int | str, idle_level: int) -> int:
        """Reading takes time, so that a loop which waits for a level comes to an end."""
        self.keeper.spend(_PIN_READ_US)
        is_wired = name in self._chip_inputs and hasattr(self.chip, "sense")
        return self.chip.sense(self._chip_inputs[name]) if is_wired else idle_level

    def machine(self, time: Time, reset_cause: str) -> Module:
        class CircuitPin(Pin):
            _circuit = self

        def set_rtc(fields: tuple[int, ...]) -> None:
            year, month, day, _, hour, minute, second, _ = fields
            time.set_rtc(to_seconds(year, month, day, hour, minute, second))

        rtc = Module(datetime=set_rtc)
        return Module(
            Pin=CircuitPin,
            SPI=self._open_spi,
            UART=self._open_uart,
            WDT=self._start_watchdog,
            RTC=lambda: rtc,
            freq=lambda hz: None,
            reset=self._reset,
            reset_cause=lambda: _RESET_CAUSES[reset_cause],
            WDT_RESET=_RESET_CAUSES["watchdog"],
        )

    def _wired_to(self, *names: str) -> "dict[str, Any]":
        return {name: self.wiring[name] for name in names if name in self.wiring}

    def _open_spi(self, bus: int, *, baudrate: int, polarity: int, phase: int, **pins: Pin) -> Spi:
        wanted = self._wired_to("sck", "mosi", "miso")
        # An ESP32 routes any bus to any pins; an STM32's bus has its own.
        if wanted:
            connected = {name: pin.name for name, pin in pins.items()} == wanted
        else:
            connected = bus == self.wiring["spi"] and not pins
        chip = self.chip if connected else None
        if chip:
            chip.check_bus(baudrate, polarity, phase)
        return Spi(self, baudrate, chip)

    def _open_uart(self, bus: int, baudrate: int, **options: int) -> Uart:
        wanted = self._wired_to("tx", "rx")
        pins = {name: options[name] for name in ("tx", "rx") if name in options}
        is_wired = pins == wanted and bool(wanted or bus == self.wiring.get("uart"))
        uart = Uart(self.keeper, is_wired, self._has_speed)
        uart.init(baudrate, **options)
        return uart

    def _start_watchdog(self, *, timeout: int) -> Module:
        self._watchdog_us = 1000 * timeout
        self._feed_watchdog()
        return Module(feed=self._feed_watchdog)

    def _feed_watchdog(self) -> None:
        self.keeper.watchdog_us = self.keeper.now_us + self._watchdog_us

    def _reset(self) -> None:
        raise Reset("hard")
