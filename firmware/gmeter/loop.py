"""The one loop: send what is due, then sleep until a deadline, a console line or the button."""

import gc
import json
import time

import machine
from micropython import const

from . import console
from .esmr.messages import PUSH
from .radio import RadioError, lbt
from .wmbus import chips

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .device import Device
    from .entropy import Entropy
    from .esmr.messages import Transmission
    from .esmr.meter import Meter
    from .hardware import Hardware
    from .log import Log
    from .uptime import Uptime

_SLACK_US = const(700_000)  # The time there must be for a slice of an update, or for a print
_POLL_SLACK_US = const(11_000)  # An ESP32 wakes from `poll` on a 10 ms tick.


class Loop:
    def __init__(
        self,
        device: "Device",
        hardware: "Hardware",
        uptime: "Uptime",
        entropy: "Entropy",
        log: "Log",
    ) -> None:
        self._device = device
        self._hardware = hardware
        self._radio = hardware.radio
        self._uptime = uptime
        self._entropy = entropy
        self.log = log

    def run(self) -> None:
        """Return only on Ctrl-C."""
        gc.collect()
        gc.threshold(gc.mem_free() // 3)  # Or garbage leaves survivors all over a small heap.
        self._device.settle(self._uptime.now_us())
        try:
            while self._step():
                pass
        except KeyboardInterrupt:  # The state may be half changed, so the stored one stands.
            self._radio.standby()
        else:
            self.stop()

    def _step(self) -> bool:
        self._hardware.feed_watchdog()
        self._send_what_is_due()
        self._work_on_update()
        try:
            line = self._wait()
        except KeyboardInterrupt:
            return False
        if self._hardware.button and self._hardware.button.was_pressed():
            self._device.meter.press_button(self._uptime.now_us())
            self._device.settle(self._uptime.now_us())
        if line:
            self.log.add(json.dumps(self.execute(line, push_first=True)))
        return True

    def execute(self, line: str, *, push_first: bool = False) -> dict[str, object]:
        """Run a console line and save its effect. A push has 100 ms, which flash could use up."""
        reply = console.execute(self._device, self._uptime.now_us(), line)
        if "display" in reply:  # `show`
            reply["radio_error"] = self._hardware.radio_error
        if push_first:
            self._send_what_is_due()
        if self._device.meter.state.changed and not self._device.settle(self._uptime.now_us()):
            return {"ok": False, "error": "done, but not saved: flash cannot be written"}
        return reply

    def stop(self) -> None:
        self._device.stop(self._uptime.now_us())
        self.log.flush(self._hardware.terminal.can_print)

    def _wait(self) -> str | None:
        meter, now_us = self._device.meter, self._uptime.now_us()
        idle_us = meter.deadline_us(now_us) - now_us
        if idle_us > _SLACK_US:
            if self.log.waiting:
                if self._hardware.terminal.can_print():
                    self.log.print_some()
                    return None
                idle_us = _SLACK_US
            idle_us = min(idle_us, meter.updater.deadline_us() - now_us)
            if idle_us <= 0:
                return self._hardware.wait(0)
        if idle_us > _POLL_SLACK_US:
            return self._hardware.wait((idle_us - _POLL_SLACK_US) // 1000 + 1)
        time.sleep_us(max(idle_us, 0))
        return None

    def _work_on_update(self) -> None:
        meter, now_us = self._device.meter, self._uptime.now_us()
        if meter.updater.deadline_us() <= now_us < meter.deadline_us(now_us) - _SLACK_US:
            meter.updater.work(now_us)
            if meter.state.changed:
                self._device.settle(self._uptime.now_us())
        if meter.updater.ready and meter.may_restart(self._uptime.now_us()):
            self._device.switch_firmware(self._uptime.now_us())
            self.log.flush(self._hardware.terminal.can_print)
            machine.reset()

    def _send_what_is_due(self) -> None:
        meter = self._device.meter
        now_us = self._uptime.now_us()
        if now_us < meter.deadline_us(now_us):
            return
        transmission = meter.poll(now_us)
        if transmission:
            self._send(meter, transmission, now_us)
            meter.done()
        self._device.settle(self._uptime.now_us())

    def _send(self, meter: "Meter", transmission: "Transmission", now_us: int) -> None:
        kind = transmission.message.kind
        if not self._device.secure(now_us, urgent=kind == PUSH):
            self.log("skipped", kind=kind, reason="the state is not saved")
            meter.failed(transmission, now_us, may_have_left=False)
        elif not self._hardware.ready_radio():
            meter.failed(transmission, self._uptime.now_us(), may_have_left=False)
        else:
            self._hardware.show_activity(True)
            try:
                if self._exchange(meter, transmission):
                    self._report(transmission)
            except RadioError as error:
                self._hardware.radio_failed(error)
                meter.failed(transmission, self._uptime.now_us(), may_have_left=True)
            self._hardware.show_activity(False)

    def _exchange(self, meter: "Meter", transmission: "Transmission") -> bool:
        """Send a frame and listen after it. Return False if a busy channel put it off."""
        radio, message = self._radio, transmission.message
        burst = (chips.encode_c if message.mode == "C" else chips.encode_t)(message.frame)
        gc.collect()
        if transmission.listens_first and not lbt.is_clear(radio, self._entropy):
            deferred = meter.defer(transmission, self._uptime.now_us())
            self.log("busy", kind=message.kind, deferred=deferred)
            if deferred:
                radio.standby()
                return False
        radio.load(burst, message.mode)
        if transmission.is_answer:
            time.sleep_us(max(transmission.at_us - self._uptime.now_us(), 0))
        radio.exchange(transmission.listens)
        return True

    def _report(self, transmission: "Transmission") -> None:
        meter = self._device.meter
        radio, message, at = self._radio, transmission.message, self._uptime.at
        start_us, end_us = at(radio.tx_start_ticks), at(radio.tx_end_ticks)
        meter.sent(transmission, start_us, end_us)
        if self._device.airtime.add(start_us, end_us):
            self.log("airtime", reason="over 3.6 s in an hour, which needs a shielded bench")
        self.log(
            "tx",
            start_us=start_us,
            end_us=end_us,
            mode=message.mode,
            frame=message.frame.hex(),
        )
        self.log("sent", kind=message.kind, data=message.data.hex())
        if radio.rx_len:
            frame = chips.decode_manchester(radio.rx_chips, radio.rx_len)
            end_us = at(radio.rx_end_ticks)
            self.log(
                "rx",
                start_us=at(radio.rx_start_ticks),
                end_us=end_us,
                mode="T",
                frame=frame.hex(),
                rssi_dbm=radio.rx_level_dbm,
                uncertainty_us=radio.uncertainty_us,
            )
            meter.receive(transmission, frame, radio.rx_level_dbm, end_us)
