"""A wireless meter as the loop sees it while faults may be armed."""

from micropython import const

from ....wmbus import frame as formats
from ..radio_meter import GUARD_US, SYNCHRONOUS, Datagram
from .armed import RAW, Fault, flipped
from .saboteur import StandIn

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ....core.ports import WirelessMeter
    from .grammar import Offered

_B_BLOCK_LEN = const(126)


class RadioSaboteur(StandIn):
    meter: "Any"  # A dialect's RadioMeter
    link_len = 9

    def __init__(self, meter: "Any") -> None:
        super().__init__(meter)
        self._on_time_us, meter.synchronous_us = meter.synchronous_us, self._synchronous_us

    def link_faults(self) -> "Offered":
        kinds = self.meter.sendable + ("installation", "response", "ack")
        offered: Offered = {"late": ()}
        for name in ("drop", "ignore", "bad-crc", "replay", "c-field"):
            offered[name] = kinds
        return offered

    def body_of(self, mode: str, frame: bytes) -> bytes:
        if mode == "T":
            return formats.from_format_a(frame)[1:]
        return frame[:-2][1:_B_BLOCK_LEN] + frame[_B_BLOCK_LEN + 2 : -2]

    def frame_of(self, mode: str, body: bytes) -> bytes:
        whole = bytes((len(body),)) + body
        return formats.to_format_a(whole) if mode == "T" else formats.to_format_b(whole)

    def with_bad_crc(self, frame: bytes) -> bytes:
        return flipped(frame)

    def next_due(self, now_us: int) -> tuple[int, str]:
        due: tuple[int, str] = self.meter.next_due(now_us)
        return (now_us, RAW) if self.raw and due[0] - now_us > GUARD_US else due

    def deadline_us(self, now_us: int) -> int:
        return self.next_due(now_us)[0]

    def poll(self, now_us: int) -> Datagram | None:
        self.pending, due = None, self.next_due(now_us)[1]
        if self.raw and due == RAW:
            (mode, frame), self.raw, self.pending = self.raw, None, Fault(RAW)
            raw = Datagram(RAW, mode, b"", frame, 0)
            raw.listens = mode == "T"
            return raw
        datagram: Datagram | None = self.meter.poll(now_us)
        if datagram is None:
            return None
        kind, mode, late = datagram.kind, datagram.mode, self.armed.get("late")
        if late and due == SYNCHRONOUS:
            late.strike(self, kind)
        frame, data = self.spoil(kind, mode, datagram.frame, datagram.data)
        if not frame:
            at_us = datagram.at_us or now_us
            self.meter.sent(datagram, at_us, at_us)
            self.meter.done()
            return None
        datagram.message = Datagram(kind, mode, data, frame, 0)
        return datagram

    def sent(self, datagram: Datagram, start_us: int, end_us: int) -> None:
        self.strike_pending(datagram.kind)
        self.meter.sent(datagram, start_us, end_us)

    def receive(self, datagram: Datagram, frame: bytes, rssi_dbm: int, now_us: int) -> None:
        if not self.ignores(datagram.kind):
            self.meter.receive(datagram, frame, rssi_dbm, now_us)

    def _synchronous_us(self) -> int:
        """The meter itself plans with this, so that its other frames still give way."""
        late = self.armed.get("late")
        delay_us = self.meter.leeway_us() + 1_000_000 * late.argument if late else 0
        return int(self._on_time_us() + delay_us)


if TYPE_CHECKING:
    _CHECKED: WirelessMeter[Datagram] = RadioSaboteur(None)
