"""The virtual E-meter beside a simulated meter, with a head-end and a vendor behind it."""

from collections.abc import Callable, Generator
from datetime import datetime
from functools import partial
from typing import Any

from gmeter_host.errors import InputError, UnsupportedError
from gmeter_host.files import logtext
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM, Frame, Simulator

from . import central
from .emeter import EMeter, Heard, Kind
from .emeter.channels import Channels
from .emeter.orders import carry_out
from .partner import Exchange, Happening, VirtualPartner

_SHARED = ("aad", "reply_access", "block_number", "block_bits")  # Settings of both meters
_PLAN = ("block_size", "leave_out", "blocks_per_fac")  # Which no program can be told


class EMeterPartner(VirtualPartner):
    name = "E-meter"

    def __init__(
        self,
        simulator: Simulator,
        meter: MeterFile,
        start: datetime,
        seed: int,
        e_meter: Callable[..., EMeter] = EMeter,
    ) -> None:
        super().__init__(simulator, meter, start, seed)
        shared: dict[str, Any] = {name: meter.p2[name] for name in _SHARED if name in meter.p2}
        self.channels = Channels(partial(e_meter, start, **shared))
        self.central = central.for_simulation(simulator, meter, start, seed)
        self.user_keys = self.central.user_keys
        self._recall(meter)

    def add(self, meter: MeterFile) -> None:
        for name in _SHARED:
            if meter.p2.get(name) != self._meter.p2.get(name):
                raise InputError(f"one E-meter reads all meters alike: give them the same {name}")
        super().add(meter)
        self.central.add(meter)
        self._recall(meter)

    def _recall(self, meter: MeterFile) -> None:
        """Be the E-meter that a meter with `[installed]` has long been with."""
        installed = meter.installed or {}
        if (installed or meter.user_key) and (channel := self.channels.select(meter.address)):
            if number := installed.get("e_meter"):
                channel.recall_binding(meter.address, number)
            if key := meter.user_key:
                channel.recall_key(key, installed["counter"])
                self.user_keys.append(key)

    @property
    def rejected(self) -> int:
        return sum(channel.summary.rejected for channel in self.channels)

    def summary(self, meter: MeterFile) -> dict[str, str]:
        channel = self.channels.of(meter.address)
        is_known = channel.selected in (meter.address, None)
        return _summary(channel) if is_known else {"Bound": "no, not selected"}

    def order(self, step: Step) -> Event:
        plan = {name: getattr(step.update, name) for name in _PLAN}
        if not carry_out(self.channels, self.central.order(step, self.simulator.now_us), **plan):
            raise UnsupportedError(f"{step.where}the E-meter's four channels are taken")
        return central.facts(step)

    def read_p1(self) -> str:
        return self.channels.first.p1_telegram(self.simulator.now_us)

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        simulator = self.simulator
        frame = simulator.run(max(end_us - simulator.now_us, 0), ahead=ahead)
        yield from simulator.take_events()
        if frame is None:
            return False
        heard, reply, block = self._hear(frame), None, None
        if heard.reply:
            channel = self.channels.of(self.meters[(frame.meter or 1) - 1].address)
            reply = simulator.send(heard.reply, channel.reply_delay_us, PARTNER_LEVEL_DBM)
            if channel.update and (heard.reply_text or "").startswith("SND_UD2: update, block"):
                block = channel.update.blocks_sent + 1, channel.update.blocks_total
        if ahead:
            simulator.run_on(end_us)
        yield Exchange(frame, heard, reply, block)
        return True

    def _hear(self, frame: Frame) -> Heard:
        if frame.unheard:
            self.channels.first.summary.rejected += 1
            return Heard(rejection=frame.unheard)
        level_dbm = self.level_dbm(frame)
        return self.channels.hear(frame.mode, frame.data, frame.start_us, frame.end_us, level_dbm)


def _summary(channel: EMeter) -> dict[str, str]:
    summary, update = channel.summary, channel.update
    counts = ", ".join(f"{summary.counts[kind]} {kind}" for kind in Kind if summary.counts[kind])
    reading, status = summary.reading, summary.status
    rows = {
        "Frames read": counts or "none",
        "Frames rejected": str(summary.rejected),
        "Security events": str(summary.security_events),
        "FACs": str(summary.facs_opened),
        "Bound": "yes" if summary.bound else "no",
        "Encrypted": "yes, mode 9" if summary.key_in_use else "no",
        "Equipment ID": summary.equipment_id or "not received",
        "Versions": logtext.versions(summary.versions) or "not read",
        "Last reading": logtext.reading(reading) if reading else "none",
        "Status word": "not received" if status is None else logtext.status(status),
    }
    if update:
        outcome = "succeeded" if update.succeeded else "not confirmed to the E-meter yet"
        rows["Update"] = f"failed: {update.failure}" if update.failure else outcome
    return rows
