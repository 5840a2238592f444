"""A master on the wire. It reads the meter every hour, and carries out orders at once.

Clause numbers are those of EN 13757-3.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Generator
from datetime import datetime

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.mbus.headers import PRIMARY_ADDRESS
from gmeter_host.mbus.wired import BAUDS, CI_300_BAUD, SELECTED
from gmeter_host.sim.simulator import Frame, Simulator

from .partner import Happening, Turn, VirtualPartner

PAUSE_US = 1_000_000  # Before each frame. In mode 4, two commands cannot have the same second.
_HOUR_US = 3_600_000_000
_LONGEST_FRAME_LEN = 261
_REQ_UD1 = 0x5A
_CI_RESET = 0x50
_CI_ALARM = 0x71
_FABRICATION_NUMBER = bytes.fromhex("0C 78")
_ANY_VOLUME = bytes.fromhex("7F 13")  # In whichever storage (E.6.2)
_OWN_ADDRESS = 1

Steps = Generator[Happening, None, None]


class NoAnswerError(Exception):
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
        self._poll_us = _HOUR_US
        self._has_extras = meter.p2.get("extras") == "true"
        self._alarm_fcb = mbus.FCB
        self._address: int | None = None  # Until the meter is found
        self._next_fcbs: dict[int, int] = {}  # By address (E.7.2)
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
            self._next_poll_us += self._poll_us
            if self._address is None:
                return True
            self._queue += ["alarms"] * self._has_extras + ["request"]
        try:
            action = self._queue.popleft()
            yield from self._reach()
            own = {"alarms": self._alarms, "baud": self._switch_baud, "volume": self._volume}
            if action in own and self._address is None:
                yield from self._carry_out("select")
            yield from own[action]() if action in own else self._carry_out(action)
        except (NoAnswerError, mbus.MBusError) as error:
            self.rejected += 1
            yield Turn(self.simulator.now_us, f"gives up: {error}", is_error=True)
        return True

    def _reach(self) -> Steps:
        """Do what must come before each order."""
        yield from ()

    def _find(self, *, may_address: bool) -> Steps:
        """Select the meter by its medium, read it, and give it an address if it has none."""
        self._address, medium = SELECTED, self._meter.meter["medium"]
        pattern = bytes([mbus.CI_SELECT_SLAVE, *b"\xff" * 7, self._meter.address.device_type])
        text = f"SND_UD: select any {medium} meter"
        if self._has_extras:  # 11.4
            number = self._meter.meter["equipment_id"][7:15]
            pattern += _FABRICATION_NUMBER + bytes.fromhex(number)[::-1]
            text += f" with fabrication number {number}"
        yield from self._ask(text, mbus.SND_UD, SELECTED, pattern)
        self._next_fcbs.pop(SELECTED, None)
        yield from self._request()
        if self._address == 0 and may_address:
            yield from self._give_address()
        yield from self._ask("SND_NKE: end the selection", mbus.SND_NKE, SELECTED)

    def _give_address(self) -> Steps:
        record = bytes([mbus.CI_COMMAND_NO_HEADER]) + PRIMARY_ADDRESS + bytes([_OWN_ADDRESS])
        text = f"SND_UD: take address {_OWN_ADDRESS}"
        yield from self._ask(text, mbus.SND_UD, self._address or 0, record)
        self._address = _OWN_ADDRESS
        yield from self._let_finish()

    def _alarms(self) -> Steps:
        """Ask until there is none left (D.1)."""
        while not (yield from self._ask("REQ_UD1", _REQ_UD1, self._address or 0)):
            pass

    def _switch_baud(self) -> Steps:
        """A meter that cannot switch acknowledges all the same, and stays where it was (11.2)."""
        address, old = self._address or 0, self.simulator.baud
        new = 9600 if old == 2400 else 2400
        ci = bytes([CI_300_BAUD + BAUDS.index(new)])
        yield from self._ask(f"SND_UD: switch to {new} baud", mbus.SND_UD, address, ci)
        self.simulator.baud = new
        try:
            yield from self._ask(f"SND_NKE at {new} baud", mbus.SND_NKE, address)
        except NoAnswerError:
            self.simulator.baud = old
            raise

    def _volume(self) -> Steps:
        selection = bytes([mbus.CI_COMMAND_NO_HEADER]) + _ANY_VOLUME
        yield from self._command("SND_UD: send only the volume", selection)
        yield from self._request()
        yield from self._command("SND_UD: application reset", bytes([_CI_RESET]))

    def _command(self, text: str, payload: bytes) -> Steps:
        yield from self._ask(text, mbus.SND_UD, self._address or 0, payload)
        yield from self._let_finish()

    def _let_finish(self) -> Steps:
        """Wait for a meter that takes its time over a command."""
        yield from ()

    def _request(self) -> Steps:
        while not (yield from self._ask("REQ_UD2", mbus.REQ_UD2, self._address or 0)):
            pass

    def _ask(
        self, text: str, c: int, address: int, payload: bytes = b""
    ) -> Generator[Happening, None, bool]:
        """Send one frame. Return False if its answer is a fragment or an alarm: more may follow."""
        counts = self.counts_frames and c != mbus.SND_NKE
        fcb = self._next_fcbs.get(address, mbus.FCB) if counts else 0
        if c == _REQ_UD1:
            fcb = self._alarm_fcb
        frame = yield from self._exchange(text, mbus.WiredFrame(c | fcb, address, payload))
        if frame is None:
            raise NoAnswerError("no answer in time")
        answer, said, is_last = mbus.parse_wired(frame.data), "E5h", True
        if c == _REQ_UD1:
            self._alarm_fcb ^= mbus.FCB
        else:
            self._next_fcbs[address] = fcb ^ mbus.FCB
        match answer:
            case None if c != mbus.REQ_UD2:
                pass
            case mbus.WiredFrame(mbus.RSP_UD) if c == mbus.REQ_UD2:
                words = self._take(answer)
                is_last = words is not None
                said = f"RSP_UD: {words if is_last else 'a fragment'}"
                if is_last:
                    self._address = answer.address
            case mbus.WiredFrame(mbus.RSP_UD) if c == _REQ_UD1 and answer.payload[0] == _CI_ALARM:
                said, is_last = f"RSP_UD: alarm {answer.payload[1:].hex().upper()}h", False
            case _:
                raise NoAnswerError("the answer is of the wrong kind")
        self._read += 1
        yield Turn(frame.start_us, said, frame)
        return is_last

    def _exchange(
        self, text: str, request: mbus.WiredFrame
    ) -> Generator[Happening, None, Frame | None]:
        """Return the answer, if it begins after 11 bits, and within 330 bits and 50 ms."""
        simulator = self.simulator
        bit_us = 1_000_000 / simulator.baud
        latest_us = 330 * bit_us + 50_000
        yield from simulator.take_events()
        burst = simulator.send(bytes(request), PAUSE_US, 0)
        end_us = burst.end_us + round(latest_us + 11 * bit_us * _LONGEST_FRAME_LEN)
        frame = simulator.run(end_us - simulator.now_us)
        yield Turn(burst.start_us, text, reply=burst)
        yield from simulator.take_events()
        is_in_time = frame and 11 * bit_us <= frame.start_us - burst.end_us <= latest_us
        return frame if is_in_time else None
