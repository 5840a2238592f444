"""A wireless meter's port: each frame from the meter to the air, and any reply back."""

from binascii import hexlify

import board
from machine import SPI, Pin
from micropython import const

from ..platform import system
from ..wmbus import chips
from . import RadioError, lbt
from .airtime import Airtime

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .. import Json
    from ..core.ports import Keeper, Transmission, WirelessMeter
    from ..platform.hardware import Hardware
    from . import Radio

    Meter = WirelessMeter[Transmission]

_SPI_HZ = const(4_000_000)  # A CC1101 takes bursts at up to 6.5 MHz.
_CALIBRATION_US = 3_600_000_000  # The chips calibrate at a reset, and drift with temperature.
_RESET_US = const(1_000_000)  # The time there must be for one


def make_radio(options: "Json") -> "Radio":
    bus_pins = dict(getattr(board, "SPI_PINS", {}))
    for name in bus_pins:
        bus_pins[name] = Pin(bus_pins[name])
    spi = SPI(board.SPI, baudrate=_SPI_HZ, polarity=0, phase=0, **bus_pins)
    settings = dict(getattr(board, "RADIO_SETTINGS", {}))
    settings.update(options)
    return system.load_class(f"radio.{board.RADIO}.Driver")(spi, board.RADIO_PINS, settings)


class Transceiver:
    ready_us = 60_000  # For two collections, and an ESP32 wakes from `poll` on a 10 ms tick.

    def __init__(self, options: "Json", hardware: "Hardware") -> None:
        self._radio = make_radio(options)
        self._airtime = Airtime(shielded=options.get("shielded", False))
        self._hardware = hardware
        self._uptime = hardware.uptime
        self._log = hardware.log
        self._error: str | None = "it has not been tried"
        self._calibrate_us = _CALIBRATION_US
        self.standby = self._radio.standby
        self.refusal = self._radio.refusal
        self.allow_test_traffic = self._airtime.allow_test_traffic
        try:
            if self._is_ready():
                hardware.entropy.stir(lbt.noise(self._radio))
        except RadioError as error:
            self._recover(error)

    def show(self, now_us: int) -> dict[str, object]:
        return {"airtime_ms": self._airtime.used_us(now_us) // 1000, "radio_error": self._error}

    def serve(self, device: "Keeper[Meter]") -> None:
        meter = device.meter
        now_us = self._uptime.now_us()
        if now_us < meter.deadline_us(now_us):
            return
        transmission = meter.poll(now_us)
        if transmission:
            message = transmission.message
            refusal = self.refusal(message.mode, len(message.frame))
            if not refusal and device.secure(now_us, urgent=transmission.is_urgent):
                self._send(device, transmission)
            else:
                self._log("skipped", kind=message.kind, reason=refusal or "the state is not saved")
                meter.failed(transmission, now_us, may_have_left=False)
            meter.done()
        self._hardware.collector.resume()
        now_us = self._uptime.now_us()
        if device.meter.deadline_us(now_us) <= now_us:
            return  # Such as a push, which has no time for a save. Any other frame makes its own.
        device.settle(now_us)
        if self._calibrate_us < now_us < device.deadline_us(now_us) - _RESET_US:
            self._calibrate_us = now_us + _CALIBRATION_US
            self._reset()

    def _is_ready(self) -> bool:
        """A radio that did not work is given another reset."""
        if self._error:
            self._reset()
        return not self._error

    def _reset(self) -> None:
        try:
            self._radio.reset()
            self._error = None
        except RadioError as error:
            self._note(error)

    def _recover(self, error: RadioError) -> None:
        self._note(error)
        self._reset()  # At once, since a stuck chip may be transmitting.

    def _note(self, error: RadioError) -> None:
        self._error = str(error)
        self._log("error", part="radio", error=self._error)

    def _send(self, device: "Keeper[Meter]", transmission: "Transmission") -> None:
        meter = device.meter
        if not self._is_ready():
            meter.failed(transmission, self._uptime.now_us(), may_have_left=False)
            return
        self._hardware.show_activity(True)
        try:
            if self._exchange(meter, transmission):
                self._report(device.meter, transmission)  # A link can arm a fault in the window.
        except RadioError as error:
            self._recover(error)
            meter.failed(transmission, self._uptime.now_us(), may_have_left=True)
        self._hardware.show_activity(False)

    def _exchange(self, meter: "Meter", transmission: "Transmission") -> bool:
        """Send a frame and listen after it. Return False if a busy channel put it off."""
        radio, message = self._radio, transmission.message
        burst = (chips.encode_c if message.mode == "C" else chips.encode_t)(message.frame)
        if not transmission.at_us:  # Or one could fall between listening and talking.
            self._hardware.collector.run_and_hold()
        if transmission.listens_first and not lbt.is_clear(radio, self._hardware.entropy):
            deferred = meter.defer(transmission, self._uptime.now_us())
            self._log("busy", kind=message.kind, deferred=deferred)
            if deferred:
                radio.standby()
                return False
        radio.load(burst, message.mode)
        if transmission.at_us:
            self._uptime.sleep_until(transmission.at_us)
        radio.exchange(transmission.listens)
        self._hardware.collector.resume()
        return True

    def _report(self, meter: "Meter", transmission: "Transmission") -> None:
        radio, message, at = self._radio, transmission.message, self._uptime.at
        start_us, end_us = at(radio.tx_start_ticks), at(radio.tx_end_ticks)
        meter.sent(transmission, start_us, end_us)
        if self._airtime.add(start_us, end_us):
            self._log("airtime", reason="over 3.6 s in an hour, which needs a shielded bench")
        self._log(
            "tx",
            start_us=start_us,
            end_us=end_us,
            mode=message.mode,
            frame=hexlify(message.frame),
        )
        self._log("sent", kind=message.kind, data=hexlify(message.data))
        if radio.rx_len:
            frame = chips.decode_manchester(radio.rx_chips, radio.rx_len)
            end_us = at(radio.rx_end_ticks)
            self._log(
                "rx",
                start_us=at(radio.rx_start_ticks),
                end_us=end_us,
                mode="T",
                frame=hexlify(frame),
                rssi_dbm=radio.rx_level_dbm,
                uncertainty_us=radio.uncertainty_us,
            )
            meter.receive(transmission, frame, radio.rx_level_dbm, end_us)
