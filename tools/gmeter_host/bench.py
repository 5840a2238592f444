"""A simulated meter and the virtual E-meter side by side, playing a scenario."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from . import mbus
from .emeter import REPLY_DELAY_US, EMeter, HeadEnd, Heard
from .errors import InputError
from .meterfile import MeterFile, check
from .scenario import Scenario, Step, UpdateOrder
from .simulator import Event, Frame, Simulator
from .userfile import Table
from .vendor import Vendor
from .world.air import Burst

_SHARED = ("aad", "reply_access", "block_number", "block_bits")  # Settings of both meters
_PATH_LOSS_DB = 80  # A few walls
_E_METER_POWER_DBM = 10
_E_METER_SENSITIVITY_DBM = -100  # §2.1


@dataclass(frozen=True)
class Exchange:
    frame: Frame
    heard: Heard
    reply: Burst | None


def demo_meter(seed: int) -> MeterFile:
    key = random.Random(f"default key {seed}").randbytes(mbus.KEY_LEN).hex()
    meter = {"equipment_id": "GMETR002345678926", "manufacturer": "NET", "index": "1234.567"}
    return check(Table({"meter": meter, "keys": {"default": key}}, ""))


class Bench:
    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        self.simulator = simulator
        shared: dict[str, Any] = {name: meter.p2[name] for name in _SHARED if name in meter.p2}
        self.e_meter = EMeter(start, **shared)
        self._vendor = Vendor(seed)
        self._fuak = bytes.fromhex(meter.keys.get("firmware_auth", ""))
        self.reply_delay_us = REPLY_DELAY_US
        self._meter = meter
        self._head_end = HeadEnd(meter.address, meter.default_key)
        self._keys = random.Random(f"keys {seed}")

    def play(self, scenario: Scenario, end_us: int) -> Iterator[Exchange | Step | Event]:
        """Yield all that happens, in order."""
        if scenario.installs:
            self.order("select")
            self.order("user-key")
        for step in scenario.steps:
            if step.at_us <= end_us:
                yield from self.run_until(step.at_us)
                yield step
                self._take(step)
        yield from self.run_until(end_us)

    def run_until(self, end_us: int) -> Iterator[Exchange | Event]:
        simulator = self.simulator
        while True:
            frame = simulator.run(max(end_us - simulator.now_us, 0))
            yield from simulator.take_events()
            if frame is None:
                return
            heard = self._hear(frame)
            level_dbm = _E_METER_POWER_DBM - _PATH_LOSS_DB
            reply = (
                simulator.send(heard.reply, self.reply_delay_us, level_dbm) if heard.reply else None
            )
            yield Exchange(frame, heard, reply)

    def order(self, action: str) -> None:
        """Tell the E-meter to do something, as an installer or the head-end would."""
        e_meter, now = self.e_meter, self.e_meter.time_at(self.simulator.now_us)
        match action:
            case "select":
                e_meter.select(self._meter.address)
            case "user-key":
                e_meter.queue_user_key(self._head_end.wrap_user_key(self._new_key(), now))
            case "fuak":
                self._fuak = self._new_key()
                e_meter.queue_fuak(self._head_end.wrap_fuak(self._fuak, now))
            case "time":
                e_meter.queue_time_set()
            case "versions":
                e_meter.queue_version_read()
            case "request":
                e_meter.queue_req_ud2()
            case "cancel-update":
                e_meter.queue_update_cancel()
            case "reboot":
                e_meter.reboot()

    def update(self, order: UpdateOrder) -> None:
        activate_at = (
            self.e_meter.time_at(order.activation) if isinstance(order.activation, int) else None
        )
        mpy = self.simulator.execute("import sys; result = getattr(sys.implementation, '_mpy', 0)")
        self.e_meter.queue_update(
            self._vendor.image(order, self._meter.address, self._fuak, activate_at, mpy),
            block_size=order.block_size,
            activate=order.activation == "command",
            leave_out=order.leave_out,
            blocks_per_fac=order.blocks_per_fac,
        )

    def _new_key(self) -> bytes:
        return self._keys.randbytes(mbus.KEY_LEN)

    def _take(self, step: Step) -> None:
        if step.action == "e_meter" and step.argument == "update":
            self.update(step.update)
        elif step.action == "e_meter":
            self.order(step.argument)
        elif step.action == "power_cut":
            self.simulator.power_cut()
        else:
            reply = self.simulator.console(step.argument)
            if not reply["ok"]:
                raise InputError(step.where + reply["error"])

    def _hear(self, frame: Frame) -> Heard:
        level_dbm = frame.burst.level_dbm - _PATH_LOSS_DB
        if frame.fault or level_dbm < _E_METER_SENSITIVITY_DBM:
            self.e_meter.summary.rejected += 1
            return Heard(rejection=frame.fault or f"too weak: {level_dbm} dBm")
        return self.e_meter.hear(frame.mode, frame.data, frame.start_us, frame.end_us, level_dbm)
