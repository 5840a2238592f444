"""The wired meter's port: a UART at 8E1, behind an M-Bus slave transceiver."""

import board
from machine import UART
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .. import Json
    from ..core.ports import Keeper, WiredMeter
    from .hardware import Hardware

_BAUD = const(2400)
_EVEN = const(0)
_BUFFER_LEN = const(512)
_BYTE_BITS = const(11)  # That is also the least pause before an answer.


class Bus:
    ready_us = 11_000  # An ESP32 wakes from `poll` on a 10 ms tick.

    def __init__(self, options: "Json", hardware: "Hardware") -> None:
        self._format: Json = {"bits": 8, "parity": _EVEN, "stop": 1, "rxbuf": _BUFFER_LEN}
        self._format.update(getattr(board, "UART_PINS", {}))
        self._uart = UART(board.UART, _BAUD, **self._format)
        self._baud = _BAUD
        self._idle_us = 0  # When the last answer has left
        hardware.terminal.register(self._uart)
        self._hardware = hardware
        self._uptime = hardware.uptime
        self._log = hardware.log

    def standby(self) -> None:
        """Between answers the line is idle."""

    def allow_test_traffic(self, now_us: int) -> None:
        """A wire has no duty cycle."""

    def refusal(self, mode: str, length: int) -> str | None:
        return "a wire has no mode C" if mode == "C" else None

    def show(self, now_us: int) -> dict[str, object]:
        return {"radio_error": None}

    def serve(self, device: "Keeper[WiredMeter]") -> None:
        slave = device.meter
        self._set_baud(slave.baud())
        framer, waiting = slave.framer, self._uart.any()
        framer.feed((waiting and self._uart.read(waiting)) or b"", self._uptime.now_us())
        while frame := framer.take(self._uptime.now_us()):
            self._note("rx", framer.last_us - self._byte_us() * len(frame), frame)
            now_us = self._uptime.now_us()
            self._answer(device, slave.receive(frame, now_us), now_us)
        if framer.skipped and framer.deadline_us is None:
            self._log("dropped", reason=f"{framer.skipped} bytes are no frame")
            framer.skipped = 0
        now_us = self._uptime.now_us()
        if now_us >= slave.deadline_us(now_us):
            self._answer(device, slave.poll(now_us), now_us)

    def _answer(self, device: "Keeper[WiredMeter]", answer: bytes | None, now_us: int) -> None:
        slave = device.meter
        # An acknowledgement goes first and the save follows (§3.1.4, note 1).
        if answer and (len(answer) == 1 or self._secure(device, now_us)):
            self._send(answer, slave.framer.last_us + self._byte_us())
            slave.sent()
            self._log("sent", kind=slave.said[0], data=slave.said[1].hex())
        self._set_baud(slave.baud())
        device.settle(self._uptime.now_us())

    def _byte_us(self) -> int:
        return -(-_BYTE_BITS * 1_000_000 // self._baud)

    def _set_baud(self, baud: int) -> None:
        if baud != self._baud:
            self._uptime.sleep_until(self._idle_us)  # An ESP32's `write` does not wait for that.
            self._uart.init(baud, **self._format)
            self._baud = baud
            self._log("baud", baud=baud)

    def _secure(self, device: "Keeper[WiredMeter]", now_us: int) -> bool:
        is_safe = device.secure(now_us, urgent=False)
        if not is_safe:
            self._log("skipped", kind="response", reason="the state is not saved")
        return is_safe

    def _send(self, answer: bytes, earliest_us: int) -> None:
        self._uptime.sleep_until(earliest_us)
        self._hardware.show_activity(True)
        self._note("tx", self._uptime.now_us(), answer)
        self._idle_us = self._uptime.now_us() + self._byte_us() * (len(answer) + 1)
        self._uart.write(answer)
        self._hardware.show_activity(False)

    def _note(self, event: str, start_us: int, frame: bytes) -> None:
        end_us = start_us + self._byte_us() * len(frame)
        self._log(event, start_us=start_us, end_us=end_us, mode="wired", frame=frame.hex())
