"""The user's E-meter program as a partner: beside a board, or with a simulated meter's frames."""

from collections import Counter
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from gmeter_host import mbus
from gmeter_host.errors import InputError, UnsupportedError
from gmeter_host.escaping import printable
from gmeter_host.files import logtext
from gmeter_host.files.events import Event
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step, UpdateOrder
from gmeter_host.mbus import utc
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM, Frame, Simulator

from . import central
from .central import Central
from .partner import Happening, Turn, VirtualPartner
from .process import Process

_SURELY_HEARD_US = range(2000, 3001)
_MAX_NAME_LEN = 100


class Program:
    """The way to an E-meter's head-end and P1 port."""

    is_attended = True

    def __init__(
        self,
        process: Process,
        orders: Central,
        now_us: Callable[[], int],
        read_p1: Callable[[], str] | None = None,
        p1_period_us: int = 0,
    ) -> None:
        """`read_p1` is for a P1 port that is read without the program."""
        self._process, self._orders, self._now_us = process, orders, now_us
        self._read_p1, self._p1_period_us, self._next_p1_us = read_p1, p1_period_us, 0
        self.name = ""
        self.has_p1 = read_p1 is not None

    def start(self) -> None:
        with suppress(UnsupportedError):
            reply = self._process.ask({"op": "start", "utc": utc.text(self._orders.start)})
            self.name = printable(reply.get("name", "")[:_MAX_NAME_LEN])
        if not self.has_p1:
            with suppress(UnsupportedError):
                self._ask_p1()
                self.has_p1 = True

    def order(self, step: Step) -> Event:
        update, usual = step.update, UpdateOrder()
        if (
            replace(update, block_size=usual.block_size, leave_out=(), blocks_per_fac=None)
            != update
        ):
            raise UnsupportedError(
                "block_size, leave_out and blocks_per_fac are a program's own choice"
            )
        self._process.ask(self._orders.order(step, self._now_us()))
        return central.facts(step)

    def is_busy(self) -> bool:
        return False

    def read_p1(self) -> str:
        if self._read_p1:
            return self._read_p1()
        if self._now_us() >= self._next_p1_us:
            self._next_p1_us = self._now_us() + self._p1_period_us
            with suppress(UnsupportedError):
                return self._ask_p1()
        return ""

    def _ask_p1(self) -> str:
        return str(self._process.ask({"op": "p1", "at_us": self._now_us()})["p1"])


class ProgramPartner(VirtualPartner):
    name = "E-meter"
    rejected = 0  # It does not say.

    def __init__(
        self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int, process: Process
    ) -> None:
        super().__init__(simulator, _new(meter), start, seed)
        self.central = orders = central.for_simulation(simulator, meter, start, seed)
        self.program = Program(process, orders, lambda: simulator.now_us)
        self.user_keys = orders.user_keys
        self._process = process
        self._given, self._replies = Counter[int](), Counter[int]()  # For each meter

    def add(self, meter: MeterFile) -> None:
        super().add(_new(meter))
        self.central.add(meter)

    def order(self, step: Step) -> Event:
        return self.program.order(step)

    def read_p1(self) -> str:
        return self.program.read_p1()

    def summary(self, meter: MeterFile) -> dict[str, str]:
        number = self.meters.index(meter) + 1
        return {
            "Program": self.program.name or "has no name",
            "Frames given": str(self._given[number]),
            "Replies": str(self._replies[number]),
        }

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        simulator = self.simulator
        frame = simulator.run(max(end_us - simulator.now_us, 0))  # It may answer mode C too.
        yield from simulator.take_events()
        if frame is None:
            return False
        if frame.unheard:
            yield Turn(frame.start_us, f"not heard: {frame.unheard}", frame, is_error=True)
            return True
        event = frame.event()
        yield Turn(frame.start_us, logtext.frame(event) if frame.mode == "T" else "", frame)
        request = {name: event[name] for name in ("start_us", "end_us", "mode", "frame")}
        note = {"at_us": simulator.now_us} | ({"meter": frame.meter} if frame.meter else {})
        self._given[frame.meter or 1] += 1
        try:
            reply = self._process.ask({"op": "frame", **request, "rssi_dbm": self.level_dbm(frame)})
        except UnsupportedError:
            yield {"event": "unsupported", **note}
            raise
        if reply:
            self._replies[frame.meter or 1] += 1
            if not _has_window(frame):
                yield {"event": "unasked", **note}
            elif reply["delay_us"] not in _SURELY_HEARD_US:  # Or the trace would show only silence.
                yield {"event": "mistimed", **note, "delay_us": reply["delay_us"]}
            burst = simulator.send(
                bytes.fromhex(reply["frame"]), reply["delay_us"], PARTNER_LEVEL_DBM
            )
            yield Turn(burst.start_us, logtext.frame(reply | {"mode": "T"}), reply=burst)
        return True


def _new(meter: MeterFile) -> MeterFile:
    if meter.installed:
        raise InputError(
            "an E-meter program starts with no meter bound:"
            " leave [installed] and the user key out of the meter file"
        )
    return meter


def _has_window(frame: Frame) -> bool:
    try:
        header = mbus.parse_telegram(mbus.strip_frame(frame.mode, frame.data)).header
    except mbus.MBusError:
        return True
    return header.ell is not None and header.ell.cc != mbus.CC_NO_WINDOW
