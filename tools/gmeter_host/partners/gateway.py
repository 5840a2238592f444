"""An OMS gateway. It can speak only in the window after one of the meter's frames."""

from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.files.scenario import Step
from gmeter_host.mbus import sitp
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM, Frame, Simulator

from .emeter import REPLY_DELAY_US
from .oms_account import OmsAccount
from .partner import Happening, Turn, VirtualPartner

_ADDRESS = mbus.Address("33445566", "XYZ", 0x0A, 0x31)
_APPLICATION_ERROR = 0x02
_CYCLE_US = 31_000_000  # After so long without an answer, the meter has ended it.
_WITHOUT_DATA = (mbus.ACK, mbus.ACC_NR, mbus.ACC_DMD)
_NAMES = {c: mbus.C_NAMES[c] for c in (mbus.SND_NR, mbus.SND_IR, mbus.RSP_UD, *_WITHOUT_DATA)}


@dataclass(frozen=True)
class _Ask:
    text: str
    c: int
    ci: int | None = mbus.CI_TO_METER  # None asks for a fragment, as in annex N.3.4.
    data: bytes | None = None  # Encrypted, if there is any


_Job = Generator[_Ask, mbus.Received | None, None]


class Gateway(VirtualPartner):
    name = "gateway"

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._account = OmsAccount(meter)
        self.user_keys.append(meter.default_key)  # The master key
        self._queue: deque[str] = deque()
        self._job: _Job | None = None  # For the first in the queue
        self._asked_us = 0
        self._answer = b""
        self._is_selected = self._is_confirmed = False
        self._access = seed % 256
        self._fcb = self._read = self._rejected = 0
        self._channels = [self]  # One for each meter

    def add(self, meter: MeterFile) -> None:
        super().add(meter)
        self._channels.append(Gateway(self.simulator, meter, self._start, self._access))
        self.user_keys.append(meter.default_key)

    @property
    def rejected(self) -> int:
        return sum(each._rejected for each in self._channels)

    def summary(self, meter: MeterFile) -> dict[str, str]:
        return self._channels[self.meters.index(meter)]._summary()

    def _summary(self) -> dict[str, str]:
        return {
            "Frames read": str(self._read),
            "Frames rejected": str(self._rejected),
            "Installed": "yes" if self._is_confirmed else "no",
            **self._account.summary(),
            "Orders waiting": ", ".join(self._queue) or "none",
        }

    def order(self, step: Step) -> None:
        channel = self._channels[step.meter - 1]
        if step.argument == "select":
            channel._is_selected = True
        else:
            channel._queue.append(step.argument)

    def serve(self, end_us: int, *, ahead: bool) -> Generator[Happening, None, bool]:
        frame = self.simulator.run(max(end_us - self.simulator.now_us, 0), ahead=ahead)
        yield from self.simulator.take_events()
        if frame:
            yield from self._channels[(frame.meter or 1) - 1]._answer_to(frame)
        return frame is not None

    def _answer_to(self, frame: Frame) -> Iterator[Turn]:
        try:
            link, received, text = self._hear(frame)
        except mbus.MBusError as error:
            self._rejected += 1
            text = f"a frame that the gateway rejects: {error}"
            yield Turn(frame.start_us, text, frame, is_error=True)
            return
        self._read += 1
        yield Turn(frame.start_us, text, frame)
        flags = link.ell.cc if link.ell else received.header.configuration >> 8 if received else 0
        if flags & mbus.CC_BIDIRECTIONAL and (ask := self._next_ask(link, received)):
            telegram = self._telegram(ask, received)
            burst = self.simulator.send(
                mbus.add_format_a(telegram), REPLY_DELAY_US, PARTNER_LEVEL_DBM
            )
            yield Turn(burst.start_us, ask.text, reply=burst)

    def _hear(self, frame: Frame) -> tuple[mbus.WirelessFrame, mbus.Received | None, str]:
        if frame.fault:
            raise mbus.MalformedError(frame.fault)
        link = mbus.parse_wireless(mbus.strip_frame(frame.mode, frame.data))
        if link.c not in _NAMES or link.sender != self._meter.sender:
            raise mbus.MalformedError(f"C {link.c:02X}h from {link.sender}")
        received, name = self._account.reader.read(link), _NAMES[link.c]
        if received is None:
            return link, None, f"{name}: a fragment"
        # An answer is repeated, and one in fragments may have begun before the last frame.
        is_begun = link.c == mbus.RSP_UD and bool(link.receiver or link.payload == self._answer)
        self._answer = link.payload if link.c == mbus.RSP_UD else self._answer
        has_data = link.c not in _WITHOUT_DATA
        words = self._account.hear(received, has_data=has_data, may_be_old=is_begun)
        return link, received, name + ": " * has_data + words

    def _next_ask(self, link: mbus.WirelessFrame, received: mbus.Received | None) -> _Ask | None:
        is_answer = link.c in (mbus.RSP_UD, mbus.ACK)
        if link.c == mbus.SND_IR and self._is_selected:
            self._is_confirmed = True
            return _Ask("CNF_IR: confirm the installation", mbus.CNF_IR)
        if link.c == mbus.ACC_DMD:
            self._queue.append("request")
            return _Ask("ACK: the demand is noted", mbus.ACK)
        if self._job and is_answer:
            try:
                return self._job.send(received)
            except StopIteration:
                self._queue.popleft()
        elif self._job and self.simulator.now_us - self._asked_us < _CYCLE_US:
            return None  # The answer comes in its slot.
        self._job = self._carry_out(self._queue[0]) if self._queue else None
        if self._job:
            return next(self._job)
        return _Ask("SND_NKE: end the cycle", mbus.SND_NKE) if is_answer else None

    def _carry_out(self, action: str) -> _Job:
        now = self._start + timedelta(microseconds=self.simulator.now_us, seconds=0.5)
        ci, data = self._account.command(action, now)
        if ci == sitp.CI_COMMAND:
            yield _Ask(f"SND_UD2: {self.orders[action]}", mbus.SND_UD2, ci, data)
            return
        ack = yield _Ask(f"SND_UD: {self.orders[action]}", mbus.SND_UD, ci, data)
        if ci == mbus.CI_SELECT_APPLICATION or (ack and ack.header.status & _APPLICATION_ERROR):
            whole = yield _Ask("REQ_UD2", mbus.REQ_UD2)
            while whole is None:
                whole = yield _Ask("REQ_UD2: the next fragment", mbus.REQ_UD2, None)

    def _telegram(self, ask: _Ask, heard: mbus.Received | None) -> bytes:
        self._asked_us, self._access = self.simulator.now_us, (self._access + 1) % 256
        access = heard.header.access if heard and ask.c in (mbus.CNF_IR, mbus.ACK) else self._access
        c = ask.c
        if c == mbus.REQ_UD2:
            self._fcb ^= mbus.FCB
            c |= self._fcb
        ell = mbus.Ell(mbus.CC_GATEWAY, access)
        if ask.ci is None:
            return bytes(mbus.WirelessFrame(c, _ADDRESS, b"", ell, self._meter.sender))
        message = self._account.seal(ask.ci, access, ask.data, mbus.encode_rssi(PARTNER_LEVEL_DBM))
        return bytes(mbus.WirelessFrame(c, _ADDRESS, message, ell))
