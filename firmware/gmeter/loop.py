"""The one loop: do what is due, then sleep until a deadline, a console line or the button."""

import json

from micropython import const

from .platform import system
from .platform.device import Device
from .platform.hardware import Hardware
from .storage.loading import forget
from .storage.store import StateError

_COLLECTION_US = const(30_000)  # 0.8 M instructions take a slow board 21 ms.
_RELAPSE_US = const(60_000_000)


def _run_line(device: "Device", now_us: int, line: str) -> dict[str, object]:
    from .console import execute

    forget(execute)
    return execute(device, now_us, line)


class Loop:
    _slack_us = 700_000  # The time there must be for a slice of background work, or for a print

    def __init__(self, device: "Device", hardware: "Hardware") -> None:
        self._device = device
        self._hardware = hardware
        self._uptime = hardware.uptime
        self.log = hardware.log
        self._recovered_us = -_RELAPSE_US

    def run(self) -> None:
        """Return only on Ctrl-C."""
        self._hardware.collector.start()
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
        try:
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
        except MemoryError:
            self._recover()
        return True

    def execute(self, line: str, *, push_first: bool = False) -> dict[str, object]:
        """Run a console line and save its effect. A push has 100 ms, which flash could use up."""
        device = self._device
        try:
            reply = _run_line(device, self._uptime.now_us(), line)
            if push_first:
                self._serve()
            is_saved = device.settle(self._uptime.now_us())
        except MemoryError:
            self._recover()
            return {"ok": False, "error": "out of memory"}
        # `show` must work when flash does not. Yet it too saves, if its index is past the reserve.
        if not is_saved and device.meter.state.changed and line.lower().split()[-1:] != ["show"]:
            return {"ok": False, "error": "done, but not saved: flash cannot be written"}
        return reply

    def stop(self) -> bool:
        """Return whether the state is saved."""
        is_saved = self._device.stop(self._uptime.now_us())
        self.log.flush(self._hardware.terminal.can_print)
        return is_saved

    def _recover(self) -> None:
        """The state may be half changed, so go on from the stored one, as after a reset.

        Only a real reset tidies the heap, so one follows if this does not help.
        """
        device = self._device
        try:
            clock = device.drop_meter()
            device.port.standby()
            self._hardware.show_activity(False)
            self.log("error", part="memory", error="out of memory: going on from the saved state")
            now_us = self._uptime.now_us()
            if clock and now_us - self._recovered_us >= _RELAPSE_US:
                self._recovered_us = now_us
                device.start(now_us, clock.utc_s(now_us))
                device.settle(now_us)
                return
        except (MemoryError, StateError):
            pass
        self._reset()

    def _settle(self) -> None:
        self._device.settle(self._uptime.now_us())

    def _serve(self) -> None:
        self._device.port.serve(self._device)

    def _press_button(self) -> None:
        self._device.meter.press_button(self._uptime.now_us())
        self._device.settle(self._uptime.now_us())

    def _wait(self) -> str | None:
        device, now_us = self._device, self._uptime.now_us()
        idle_us = device.deadline_us(now_us) - now_us
        if idle_us > self._slack_us and self.log.waiting and self._hardware.terminal.can_print():
            self.log.print_some()
            if self.log.waiting:
                return None
            now_us = self._uptime.now_us()
            idle_us = device.deadline_us(now_us) - now_us  # A link's line may have come meanwhile.
        if idle_us > self._slack_us:
            if self.log.waiting:  # The PC is not reading.
                idle_us = self._slack_us
            idle_us = min(idle_us, device.meter.work_us() - now_us)
            if idle_us <= 0:
                return self._hardware.wait(0)
        ready_us = device.port.ready_us
        if idle_us > ready_us:
            return self._hardware.wait((idle_us - ready_us) // 1000 + 1)
        if idle_us > _COLLECTION_US:  # Now, so that none falls between waking and sending.
            self._hardware.collector.run_and_hold()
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
        self._reset()

    def _reset(self) -> None:
        self.log.flush(self._hardware.terminal.can_print)
        system.reset()
