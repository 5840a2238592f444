"""A DSMR 2.2 E-meter. "§" is a clause of Elster's P2 v2.2 implementation."""

import random
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus.headers import VALVE_COMMAND
from gmeter_host.sim.simulator import Simulator

from .master import PAUSE_US, Master, Steps
from .partner import Turn


class Dsmr22Master(Master):
    counts_frames = False  # §3

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._keys = random.Random(f"keys {seed}")
        self._reader = mbus.Reader()
        self._last: mbus.Present | None = None
        self._not_before: datetime | None = None  # Mode 4: an answer's time must be after it.
        self._access = self._status = 0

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
            yield from self._find(may_address=not self._reader.key)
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

    def _take(self, answer: mbus.WiredFrame) -> str:
        received = self._reader.read(answer)
        if received is None:
            raise mbus.MalformedError("it is no whole RSP_UD")
        self._last = present = mbus.parse_present(received.data)
        if received.header.mode != self._mode:
            raise mbus.MalformedError(f"security mode {received.header.mode}, not {self._mode}")
        if self._mode == 4 and present.time:
            if self._not_before and present.time <= self._not_before:
                raise mbus.MalformedError("a replay: its time is not after the last one (§4.2.1)")
            self._not_before = present.time
        self._reader.meter, self._status = received.meter, received.header.status
        return str(present) + (f"  [status {self._status:02X}h]" if self._status else "")
