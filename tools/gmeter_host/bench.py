"""A simulated meter and the virtual E-meter side by side, playing a scenario."""

import random
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from . import mbus
from .check.player import Player
from .emeter import EMeter, HeadEnd, Heard
from .errors import InputError
from .interpreter import Interpreter
from .meterfile import MeterFile, check
from .scenario import Scenario, Step, UpdateOrder
from .simulator import Event, Frame, Simulator, simulate
from .userfile import Table
from .vendor import Vendor
from .world.air import Burst

_SHARED = ("aad", "reply_access", "block_number", "block_bits")  # Settings of both meters
_PATH_LOSS_DB = 80  # A few walls
_E_METER_POWER_DBM = 10
_E_METER_SENSITIVITY_DBM = -100  # §2.1
_SLICE_US = 10_000_000  # How late a trigger can be whose event belongs to no frame
_WINDOW_US = 300_000  # The longest command is over by then.


@dataclass(frozen=True)
class Exchange:
    frame: Frame
    heard: Heard
    reply: Burst | None


def demo_meter(seed: int) -> MeterFile:
    key = random.Random(f"default key {seed}").randbytes(mbus.KEY_LEN).hex()
    meter = {"equipment_id": "GMETR002345678926", "manufacturer": "NET", "index": "1234.567"}
    return check(Table({"meter": meter, "keys": {"default": key}}, ""))


def rehearse(scenarios: Iterable[Scenario], meter: MeterFile, interpreter: Interpreter) -> None:
    """Try every console line on a scratch meter, so that a mistake shows before the run."""
    lines = []
    for step in (step for scenario in scenarios for step in scenario.steps):
        if step.wait and step.wait.repeat:
            lines.append((step.where, step.wait.repeat))
        if step.action == "console":
            lines.append((step.where, step.argument))
    if lines:
        with simulate(meter, interpreter, seed=0) as scratch:
            for where, line in lines:
                error = scratch.console(line).get("error")
                if error and "without a user key" not in error:  # By then there may be one.
                    raise InputError(where + error)


class Bench:
    def __init__(
        self,
        simulator: Simulator,
        meter: MeterFile,
        start: datetime,
        seed: int,
        e_meter: type[EMeter] = EMeter,
    ) -> None:
        self.simulator = simulator
        shared: dict[str, Any] = {name: meter.p2[name] for name in _SHARED if name in meter.p2}
        self.e_meter = e_meter(start, **shared)
        self.unmet: str | None = None  # The expectation at which `play` stopped
        self._vendor = Vendor(seed)
        self._fuak = bytes.fromhex(meter.keys.get("firmware_auth", ""))
        self._meter = meter
        self._head_end = HeadEnd(meter.address, meter.default_key)
        self._keys = random.Random(f"keys {seed}")

    @property
    def now_us(self) -> int:
        return self.simulator.now_us

    def play(self, scenario: Scenario, end_us: int) -> Iterator[Exchange | Step | Event]:
        """Yield all that happens, in order."""
        if scenario.installs:
            self.order("select")
            self.order("user-key")
        player = Player(self, scenario, end_us)
        yield from player.play()
        self.unmet = player.unmet

    def run_until(self, end_us: int) -> Iterator[Exchange | Event]:
        while (yield from self._run_to_frame(end_us, ahead=True)):
            pass

    def advance(self, end_us: int) -> Iterator[Exchange | Event]:
        """Run for a short while, and never stop between a frame and the reply to it."""
        if (yield from self._run_to_frame(min(end_us, self.now_us + _SLICE_US))):
            while (yield from self._run_to_frame(self.now_us + _WINDOW_US)):
                pass

    def console(self, line: str) -> dict[str, Any]:
        return self.simulator.console(line)

    def take(self, step: Step) -> Iterator[Event]:
        if step.action == "e_meter" and step.argument == "update":
            self.update(step.update)
        elif step.action == "e_meter":
            self.order(step.argument)
        elif step.action == "power_cut":
            self.simulator.power_cut()
        else:
            reply = self.console(step.argument)
            if not reply["ok"]:
                raise InputError(step.where + reply["error"])
        yield from self.simulator.take_events()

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

    def _run_to_frame(
        self, end_us: int, *, ahead: bool = False
    ) -> Generator[Exchange | Event, None, bool]:
        """Return whether the meter transmitted before `end_us`."""
        simulator = self.simulator
        frame = simulator.run(max(end_us - simulator.now_us, 0), ahead=ahead)
        yield from simulator.take_events()
        if frame is None:
            return False
        heard = self._hear(frame)
        level_dbm = _E_METER_POWER_DBM - _PATH_LOSS_DB
        reply = (
            simulator.send(heard.reply, self.e_meter.reply_delay_us, level_dbm)
            if heard.reply
            else None
        )
        yield Exchange(frame, heard, reply)
        return True

    def _hear(self, frame: Frame) -> Heard:
        level_dbm = frame.burst.level_dbm - _PATH_LOSS_DB
        if frame.fault or level_dbm < _E_METER_SENSITIVITY_DBM:
            self.e_meter.summary.rejected += 1
            return Heard(rejection=frame.fault or f"too weak: {level_dbm} dBm")
        return self.e_meter.hear(frame.mode, frame.data, frame.start_us, frame.end_us, level_dbm)
