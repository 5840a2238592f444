"""A master on the wire. It reads the meter every hour, and carries out orders at once."""

from abc import abstractmethod
from collections import deque
from collections.abc import Generator
from datetime import datetime

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.mbus.headers import PRIMARY_ADDRESS
from gmeter_host.mbus.wired import SELECTED
from gmeter_host.sim.simulator import Simulator

from .partner import Happening, Turn, VirtualPartner

PAUSE_US = 1_000_000  # Before each frame. In mode 4, two commands cannot have the same second.
_HOUR_US = 3_600_000_000
_ANSWER_US = (4_583, 187_500)  # When one may begin: 11 bits, to 330 bits and 50 ms
_LONGEST_FRAME_US = 1_400_000
_OWN_ADDRESS = 1

Steps = Generator[Happening, None, None]


class _NoAnswerError(Exception):
    pass


class Master(VirtualPartner):
    """The link layer. A dialect adds `_carry_out` and `_take`."""

    name = "master"
    rejected = 0
    counts_frames = True  # Whether it toggles the FCB

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._queue: deque[str] = deque()
        self._next_poll_us = _HOUR_US - (60 * start.minute + start.second) * 1_000_000
        self._address: int | None = None  # Until the meter is found
        self._next_fcbs: dict[int, int] = {}  # By address (EN 13757-3, E.7.2)
        self._read = 0

    @abstractmethod
    def _carry_out(self, action: str) -> Steps:
        """Do what an order says. The hourly reading is the order "request"."""

    @abstractmethod
    def _take(self, answer: mbus.WiredFrame) -> str | None:
        """Return a RSP_UD in words, or None if more fragments follow. MBusError rejects it."""

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return {
            "Frames read": str(self._read),
            "Frames rejected": str(self.rejected),
            "Primary address": "not found" if self._address is None else str(self._address),
        }

    def order(self, step: Step) -> None:
        self._queue.append(step.argument)

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        if not self._queue or self.simulator.now_us >= end_us:
            idle_us = max(min(end_us, self._next_poll_us) - self.simulator.now_us, 0)
            frame = self.simulator.run(idle_us)
            yield from self.simulator.take_events()
            if frame:
                self.rejected += 1
                yield Turn(frame.start_us, "a frame that was not asked for", frame, is_error=True)
                return True
            if self.simulator.now_us >= end_us:
                return False
            self._next_poll_us += _HOUR_US
            if self._address is None:
                return True
            self._queue.append("request")
        try:
            yield from self._carry_out(self._queue.popleft())
        except (_NoAnswerError, mbus.MBusError) as error:
            self.rejected += 1
            yield Turn(self.simulator.now_us, f"gives up: {error}", is_error=True)
        return True

    def _find(self, *, may_address: bool) -> Steps:
        """Select the meter by its medium, read it, and give it an address if it has none."""
        self._address, medium = SELECTED, self._meter.meter["medium"]
        pattern = bytes([mbus.CI_SELECT_SLAVE, *b"\xff" * 7, self._meter.address.device_type])
        yield from self._command(f"SND_UD: select any {medium} meter", pattern)
        self._next_fcbs.pop(SELECTED, None)
        yield from self._request()
        if self._address == 0 and may_address:
            yield from self._give_address()
        yield from self._ask("SND_NKE: end the selection", mbus.SND_NKE, SELECTED)

    def _give_address(self) -> Steps:
        record = bytes([mbus.CI_COMMAND_NO_HEADER]) + PRIMARY_ADDRESS + bytes([_OWN_ADDRESS])
        yield from self._command(f"SND_UD: take address {_OWN_ADDRESS}", record)
        self._address = _OWN_ADDRESS

    def _command(self, text: str, payload: bytes) -> Steps:
        yield from self._ask(text, mbus.SND_UD, self._address or 0, payload)

    def _request(self) -> Steps:
        while not (yield from self._ask("REQ_UD2", mbus.REQ_UD2, self._address or 0)):
            pass

    def _ask(
        self, text: str, c: int, address: int, payload: bytes = b""
    ) -> Generator[Happening, None, bool]:
        """Send one frame. Return whether its answer is whole."""
        fcb = (
            self._next_fcbs.get(address, mbus.FCB)
            if self.counts_frames and c != mbus.SND_NKE
            else 0
        )
        yield from self.simulator.take_events()
        burst = self.simulator.send(bytes(mbus.WiredFrame(c | fcb, address, payload)), PAUSE_US, 0)
        frame = self.simulator.run(burst.end_us + _LONGEST_FRAME_US - self.simulator.now_us)
        yield Turn(burst.start_us, text, reply=burst)
        yield from self.simulator.take_events()
        if frame is None or not _ANSWER_US[0] <= frame.start_us - burst.end_us <= _ANSWER_US[1]:
            raise _NoAnswerError("no answer in time")
        answer = mbus.parse_wired(frame.data)
        if (answer and answer.c) != (mbus.RSP_UD if c == mbus.REQ_UD2 else None):
            raise _NoAnswerError("the answer is of the wrong kind")
        self._next_fcbs[address] = fcb ^ mbus.FCB
        said = self._take(answer) if answer else ""
        if answer and said is not None:
            self._address = answer.address
        self._read += 1
        yield Turn(frame.start_us, f"RSP_UD: {said or 'a fragment'}" if answer else "E5h", frame)
        return said is not None
