"""A DSMR 2.2 E-meter. "§" is a clause of Elster's P2 v2.2 implementation."""

import random
from contextlib import suppress
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus.headers import VALVE_COMMAND
from gmeter_host.sim.simulator import Simulator

from .master import PAUSE_US, Master, NoAnswerError, Steps
from .partner import Turn

_BUSY_POLLS = 60
_STATUS_AT = 10  # In a response, from its CI-field


class Dsmr22Master(Master):
    counts_frames = False  # §3

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._keys = random.Random(f"keys {seed}")
        self._reader = mbus.Reader()
        self._last: mbus.Present | None = None
        self._not_before: datetime | None = None  # Mode 4: an answer's time must be after it.
        self._access = self._status = 0
        self._may_be_busy = meter.p2.get("busy_ms", "0") != "0"
        self._dongle_us = int(meter.p2.get("dongle_s", 0)) * 1_000_000
        self._stored = b""  # The dongle's last response, without its status
        self._stale_until_us = 0  # Until then it may still hold one from before a command.
        if self._dongle_us:  # §3.1.5
            self._next_poll_us = self._poll_us = self._dongle_us // 2

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return super().summary(meter) | {
            "Encrypted": f"yes, mode {self._mode}" if self._mode else "no",
            "Equipment ID": (self._last and self._last.equipment_id) or "not received",
            "Last reading": str(self._last or "none"),
            "Status byte": f"{self._status:02X}h",
        }

    @property
    def _mode(self) -> int:
        """Table 8."""
        return 0 if not self._reader.key else 4 if self._last and self._last.has_clock else 5

    def _carry_out(self, action: str) -> Steps:
        text = f"SND_UD: {self.orders[action]}"
        if action == "select" or self._address is None:
            yield from self._find(may_address=bool(self._dongle_us) or not self._reader.key)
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

    def _control(self, text: str, records: bytes) -> Steps:
        self._access = (self._access + 1) % 256
        if self._last and self._last.has_clock:
            now = self._start + timedelta(microseconds=self.simulator.now_us + PAUSE_US)
            self._not_before = now.replace(microsecond=0)
            records = mbus.CLOCK_TIME + mbus.encode_time(now) + records
        meter = self._reader.meter
        message = mbus.Message(
            mbus.CI_COMMAND_SHORT_HEADER, meter, self._access, records, self._mode
        )
        yield from self._command(text, message.seal(self._reader.key))

    def _let_finish(self) -> Steps:
        if self._may_be_busy:  # §3.1.4, note 1
            for _ in range(_BUSY_POLLS):
                with suppress(NoAnswerError):
                    yield from self._alarms()
                    break
            else:
                raise NoAnswerError("the meter stays busy")
        self._stale_until_us = self.simulator.now_us + self._dongle_us * 3 // 2

    def _take(self, answer: mbus.WiredFrame) -> str:
        stored = answer.payload[:_STATUS_AT] + answer.payload[_STATUS_AT + 1 :]
        if self._dongle_us and stored == self._stored:
            self._status = answer.payload[_STATUS_AT]
            return self._with_status("the same as before")
        self._stored = stored
        try:
            return self._with_status(self._open(answer))
        except mbus.MBusError:
            if self.simulator.now_us >= self._stale_until_us:
                raise
            return "from before the last command"
        finally:  # The receiver holds only one.
            self._stale_until_us = 0

    def _with_status(self, text: str) -> str:
        return text + (f"  [status {self._status:02X}h]" if self._status else "")

    def _open(self, answer: mbus.WiredFrame) -> str:
        received = self._reader.read(answer)
        if received is None:
            raise mbus.MalformedError("it is no whole RSP_UD")
        present = mbus.parse_present(received.data)
        if present.equipment_id:  # Or else it is a selection of records.
            self._last = present
        if received.header.mode != self._mode:
            raise mbus.MalformedError(f"security mode {received.header.mode}, not {self._mode}")
        if self._mode == 4 and present.time:
            if self._not_before and present.time <= self._not_before:
                raise mbus.MalformedError("a replay: its time is not after the last one (§4.2.1)")
            self._not_before = present.time
        self._reader.meter, self._status = received.meter, received.header.status
        return str(present)
