"""A DSMR 2.2 E-meter on the wire. It reads the meter every hour, and carries out orders at once."""

import random
from collections import deque
from collections.abc import Generator
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.mbus.headers import PRIMARY_ADDRESS, VALVE_COMMAND
from gmeter_host.mbus.wired import SELECTED
from gmeter_host.sim.simulator import Simulator

from .partner import Happening, Turn, VirtualPartner

_HOUR_US = 3_600_000_000
_PAUSE_US = 1_000_000  # In mode 4, two commands cannot have the same second (§4.2.1).
_ANSWER_US = (4_583, 187_500)  # When one may begin: 11 bits, to 330 bits and 50 ms
_LONGEST_FRAME_US = 1_200_000
_OWN_ADDRESS = 1
_ANY_GAS_METER = bytes([mbus.CI_SELECT_SLAVE]) + b"\xff" * 7 + b"\x03"

_Steps = Generator[Happening, None, None]


class _NoAnswerError(Exception):
    pass


class Master(VirtualPartner):
    name = "master"
    rejected = 0

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._keys = random.Random(f"keys {seed}")
        self._reader = mbus.Reader()
        self._queue: deque[str] = deque()
        self._next_poll_us = _HOUR_US - (60 * start.minute + start.second) * 1_000_000
        self._address: int | None = None
        self._last: mbus.Present | None = None
        self._not_before: datetime | None = None  # Mode 4: an answer's time must be after it.
        self._access = self._read = self._status = 0

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return {
            "Frames read": str(self._read),
            "Frames rejected": str(self.rejected),
            "Primary address": "not found" if self._address is None else str(self._address),
            "Encrypted": f"yes, mode {self._mode}" if self._mode else "no",
            "Equipment ID": (self._last and self._last.equipment_id) or "not received",
            "Last reading": str(self._last or "none"),
            "Status byte": f"{self._status:02X}h",
        }

    def order(self, step: Step) -> None:
        self._queue.append(step.argument)

    @property
    def _mode(self) -> int:
        """Table 8."""
        return 0 if not self._reader.key else 4 if self._last and self._last.has_clock else 5

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        if not self._queue or self.simulator.now_us >= end_us:
            self.simulator.run(max(min(end_us, self._next_poll_us) - self.simulator.now_us, 0))
            yield from self.simulator.take_events()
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

    def _carry_out(self, action: str) -> _Steps:
        text = f"SND_UD: {self.orders[action]}"
        if action == "select" or self._address is None:
            yield from self._find()
        if action == "user-key":
            key = self._keys.randbytes(mbus.KEY_LEN)
            self.user_keys.append(key)
            record = mbus.wrap_dsmr_key(self._meter.default_key, key)
            yield from self._command(text, bytes([mbus.CI_COMMAND_NO_HEADER]) + record)
            self._reader.key, self._not_before = key, None
        elif action.endswith("valve"):
            yield from self._control(text, VALVE_COMMAND + bytes([action == "open-valve"]))
        elif action == "time" and self._last and self._last.has_clock:  # §4.5.4, note 3
            yield from self._control(text, b"")
        elif action == "time":
            yield Turn(self.simulator.now_us, "(The meter has no clock to set)")
        yield from self._request()

    def _find(self) -> _Steps:
        self._address = SELECTED
        yield from self._command("SND_UD: select any gas meter", _ANY_GAS_METER)
        yield from self._request()
        if self._address == 0 and not self._reader.key:
            record = bytes([mbus.CI_COMMAND_NO_HEADER]) + PRIMARY_ADDRESS + bytes([_OWN_ADDRESS])
            yield from self._command(f"SND_UD: take address {_OWN_ADDRESS}", record)
            self._address = _OWN_ADDRESS
        yield from self._ask("SND_NKE: end the selection", mbus.WiredFrame(mbus.SND_NKE, SELECTED))

    def _control(self, text: str, records: bytes) -> _Steps:
        self._access = (self._access + 1) % 256
        if self._last and self._last.has_clock:
            now = self._start + timedelta(microseconds=self.simulator.now_us + _PAUSE_US)
            self._not_before = now.replace(microsecond=0)
            records = mbus.CLOCK_TIME + mbus.encode_time(now) + records
        meter = self._reader.meter
        message = mbus.Message(
            mbus.CI_COMMAND_SHORT_HEADER, meter, self._access, records, self._mode
        )
        yield from self._command(text, message.seal(self._reader.key))

    def _command(self, text: str, payload: bytes) -> _Steps:
        yield from self._ask(text, mbus.WiredFrame(mbus.SND_UD, self._address or 0, payload))

    def _request(self) -> _Steps:
        yield from self._ask("REQ_UD2", mbus.WiredFrame(mbus.REQ_UD2, self._address or 0))

    def _ask(self, text: str, request: mbus.WiredFrame) -> _Steps:
        yield from self.simulator.take_events()
        burst = self.simulator.send(bytes(request), _PAUSE_US, 0)
        frame = self.simulator.run(burst.end_us + _LONGEST_FRAME_US - self.simulator.now_us)
        yield Turn(burst.start_us, text, reply=burst)
        yield from self.simulator.take_events()
        if frame is None or not _ANSWER_US[0] <= frame.start_us - burst.end_us <= _ANSWER_US[1]:
            raise _NoAnswerError("no answer in time")
        answer = mbus.parse_wired(frame.data)
        if (answer is None) == (request.c == mbus.REQ_UD2):
            raise _NoAnswerError("the answer is of the wrong kind")
        said = f"RSP_UD: {self._take(answer)}" if answer else "E5h"
        self._read += 1
        yield Turn(frame.start_us, said, frame)

    def _take(self, answer: mbus.WiredFrame) -> str:
        received = self._reader.read(answer)
        if received is None or answer.c != mbus.RSP_UD:
            raise mbus.MalformedError("it is no whole RSP_UD")
        self._last = present = mbus.parse_present(received.data)
        if received.header.mode != self._mode:
            raise mbus.MalformedError(f"security mode {received.header.mode}, not {self._mode}")
        if self._mode == 4 and present.time:
            if self._not_before and present.time <= self._not_before:
                raise mbus.MalformedError("a replay: its time is not after the last one (§4.2.1)")
            self._not_before = present.time
        self._reader.meter, self._address = received.meter, answer.address
        self._status = received.header.status
        return str(present) + (f"  [status {self._status:02X}h]" if self._status else "")
