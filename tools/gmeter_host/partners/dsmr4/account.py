"""What the E-meter knows of one meter, and what it says for each order, on either medium."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import dsmr4
from gmeter_host.mbus.headers import HIGH_KEY_HALF, VALVE_COMMAND
from gmeter_host.mbus.records import FILLER

CLEAR_STATUS = "clear-status"  # Not an order: the E-meter does it by itself (§6.2.3).
_VALVE_ORDERS = ("close-valve", "open-valve", "release-valve")  # By their code


@dataclass(frozen=True)
class Ask:
    text: str
    c: int
    data: bytes = b""
    is_time: bool = False  # Its data is made as it is sent.
    key: bytes | None = None  # If it is a key change


REQUEST = Ask("REQ_UD2", mbus.REQ_UD2)


class Account:
    def __init__(self, meter: MeterFile, seed: int, user_keys: list[bytes]) -> None:
        self._meter = meter
        self._random = random.Random(f"keys {seed} {meter.address}")
        self.key = meter.user_key
        user_keys += [self.key] if self.key else []
        self._offered: bytes | None = None  # A key that was sent, and may or may not have arrived
        self._counter = 0  # The highest that either side has used
        self._validated = (0, b"")  # The meter's last one, and the payload that had it
        self._last: dsmr4.Readout | None = None
        self._versions = "not read"

    def summary(self) -> dict[str, str]:
        last = self._last
        return {
            "Encrypted": f"yes, mode {dsmr4.MODE}, counter {self._counter}" if self.key else "no",
            "Equipment ID": (last and last.equipment_id) or "not received",
            "Last reading": str(last or "none"),
            "Versions": self._versions,
        }

    @property
    def must_clear(self) -> bool:
        return bool(self._last and self._last.status & dsmr4.NOT_PERMANENT)

    def obstacle(self, action: str) -> str | None:
        """Return why an order cannot be given."""
        if action in _VALVE_ORDERS and not self.key:
            return "(A valve command needs a user key)"
        if action in _VALVE_ORDERS and self._last and self._last.valve is None:
            return "(The meter has no valve)"
        return None

    def asks(self, action: str, words: str) -> list[Ask]:
        """A reading follows each command, to show what it has done."""
        text = f"SND_UD: {words}"
        if action == "user-key":
            key = self._random.randbytes(mbus.KEY_LEN)
            records = mbus.wrap_dsmr_key(self._meter.default_key, key, HIGH_KEY_HALF)
            return [Ask(text, mbus.SND_UD, records, key=key), REQUEST]
        if action == "time":
            return [Ask(text, mbus.SND_UD, is_time=True), REQUEST]
        if action == "versions":
            reset = Ask("SND_NKE: back to the standard readout", mbus.SND_NKE)
            return [Ask(text, mbus.SND_UD, mbus.read_versions()), REQUEST, reset]
        if action == CLEAR_STATUS:
            records = dsmr4.CLEAR_STATUS + bytes([dsmr4.NOT_PERMANENT])
            return [Ask("SND_UD: clear the status", mbus.SND_UD, records), REQUEST]
        if action in _VALVE_ORDERS:
            records = VALVE_COMMAND + bytes([_VALVE_ORDERS.index(action)])
            return [Ask(text, mbus.SND_UD, records), REQUEST]
        return [REQUEST]

    def seal(self, ask: Ask, ci: int, access: int, now: datetime) -> bytes:
        """Return a SND_UD's payload. `ci` is for any but a time set, which is for `now`."""
        data, mode = ask.data, dsmr4.MODE if self.key and not ask.key else 0
        if ask.is_time:
            ci, data = mbus.CI_TIME_SYNC, mbus.set_time(now + timedelta(seconds=0.5))
            data = data.rstrip(FILLER) if mode else FILLER * 2 + data
        if mode and self._counter == mbus.MAX_COUNTER:
            raise mbus.MalformedError("the frame counter is used up")
        self._counter += bool(mode)
        self._offered = ask.key or self._offered
        return mbus.Message(ci, self._meter.address, access, data, mode, self._counter).seal(
            self.key
        )

    def read(self, frame: mbus.WirelessFrame | mbus.WiredFrame) -> str:
        """Return a frame with data in words. MBusError rejects it."""
        received = self._decrypt(frame)
        if received.meter != self._meter.address:
            raise mbus.MalformedError(f"it is from meter {received.meter}")
        mode = dsmr4.MODE if self.key else 0
        if received.header.mode != mode:
            raise mbus.MalformedError(f"security mode {received.header.mode}, not {mode}")
        if received.counter is not None:
            self._validate(received.counter, frame)
        if versions := dsmr4.parse_versions(received.data):
            self._versions = versions
            return versions
        self._last = dsmr4.parse_readout(received.data)
        return str(self._last)

    def _validate(self, counter: int, frame: mbus.WirelessFrame | mbus.WiredFrame) -> None:
        """§5.2. By radio, an answer is repeated until the E-meter speaks again."""
        may_repeat = frame.c == mbus.RSP_UD and isinstance(frame, mbus.WirelessFrame)
        is_repeated = may_repeat and (counter, frame.payload) == self._validated
        if counter <= self._validated[0] and not is_repeated:
            raise mbus.MalformedError(f"counter {counter} after {self._validated[0]}")
        self._validated, self._counter = (counter, frame.payload), max(counter, self._counter)

    def _decrypt(self, frame: mbus.WirelessFrame | mbus.WiredFrame) -> mbus.Received:
        """The wrap has no tag, so only a frame under a new key shows that it has arrived."""
        try:
            received = mbus.Reader(self.key).read(frame)
        except (mbus.NoKeyError, mbus.WrongKeyError):
            if self._offered is None:
                raise
            received = mbus.Reader(self._offered).read(frame)
            self.key, self._offered = self._offered, None
        if received is None:
            raise mbus.MalformedError("it has no whole message")
        return received
