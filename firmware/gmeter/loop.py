"""The one loop: do what is due, then sleep until a deadline, a console line or the button."""

import json

from micropython import const

from . import console
from .platform import system
from .platform.device import Device
from .platform.hardware import Hardware

_POLL_SLACK_US = const(11_000)  # An ESP32 wakes from `poll` on a 10 ms tick.


class Loop:
    _slack_us = 700_000  # The time there must be for a slice of background work, or for a print

    def __init__(self, device: "Device", hardware: "Hardware") -> None:
        self._device = device
        self._hardware = hardware
        self._uptime = hardware.uptime
        self.log = hardware.log

    def run(self) -> None:
        """Return only on Ctrl-C."""
        system.collect_early()
        self._settle()
        try:
            while self._step():
                pass
        except KeyboardInterrupt:  # The state may be half changed, so the stored one stands.
            self._device.port.standby()
        else:
            self.stop()

    def _step(self) -> bool:
        self._hardware.feed_watchdog()
        self._serve()
        self._work()
        try:
            line = self._wait()
        except KeyboardInterrupt:
            return False
        if self._hardware.button and self._hardware.button.was_pressed():
            self._press_button()
        if line:
            self.log.add(json.dumps(self.execute(line, push_first=True)))
        return True

    def execute(self, line: str, *, push_first: bool = False) -> dict[str, object]:
        """Run a console line and save its effect. A push has 100 ms, which flash could use up."""
        device = self._device
        reply = console.execute(device, self._uptime.now_us(), line)
        if push_first:
            self._serve()
        # `show` must work when flash does not. Yet it too saves, if its index is past the reserve.
        is_saved = device.settle(self._uptime.now_us())
        if not is_saved and device.meter.state.changed and line.lower().split()[-1:] != ["show"]:
            return {"ok": False, "error": "done, but not saved: flash cannot be written"}
        return reply

    def stop(self) -> bool:
        """Return whether the state is saved."""
        is_saved = self._device.stop(self._uptime.now_us())
        self.log.flush(self._hardware.terminal.can_print)
        return is_saved

    def _settle(self) -> None:
        self._device.settle(self._uptime.now_us())

    def _serve(self) -> None:
        self._device.port.serve(self._device)

    def _press_button(self) -> None:
        self._device.meter.press_button(self._uptime.now_us())
        self._device.settle(self._uptime.now_us())

    def _wait(self) -> str | None:
        meter, now_us = self._device.meter, self._uptime.now_us()
        idle_us = self._device.deadline_us(now_us) - now_us
        if idle_us > self._slack_us:
            if self.log.waiting:
                if self._hardware.terminal.can_print():
                    self.log.print_some()
                    return None
                idle_us = self._slack_us
            idle_us = min(idle_us, meter.work_us() - now_us)
            if idle_us <= 0:
                return self._hardware.wait(0)
        if idle_us > _POLL_SLACK_US:
            return self._hardware.wait((idle_us - _POLL_SLACK_US) // 1000 + 1)
        self._uptime.sleep_until(now_us + idle_us)
        return None

    def _work(self) -> None:
        device, meter, now_us = self._device, self._device.meter, self._uptime.now_us()
        if meter.work_us() <= now_us < device.deadline_us(now_us) - self._slack_us:
            meter.work(now_us)
            if meter.state.changed:
                device.settle(self._uptime.now_us())
        now_us = self._uptime.now_us()
        if meter.prepare_restart(now_us) and meter.restart(device.stop(now_us)):
            self._restart()

    def _restart(self) -> None:
        self.log.flush(self._hardware.terminal.can_print)
        system.reset()
