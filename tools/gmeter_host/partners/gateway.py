"""An OMS gateway, by radio."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus import sitp
from gmeter_host.sim.simulator import PARTNER_LEVEL_DBM, Frame, Simulator

from .listener import CYCLE_US, Listener
from .oms_account import OmsAccount
from .partner import Turn

_ADDRESS = mbus.Address("33445566", "XYZ", 0x0A, 0x31)
_APPLICATION_ERROR = 0x02
_WITHOUT_DATA = (mbus.ACK, mbus.ACC_NR, mbus.ACC_DMD)
_NAMES = {c: mbus.C_NAMES[c] for c in (mbus.SND_NR, mbus.SND_IR, mbus.RSP_UD, *_WITHOUT_DATA)}


@dataclass(frozen=True)
class _Ask:
    text: str
    c: int
    ci: int | None = mbus.CI_TO_METER  # None asks for a fragment, as in annex N.3.4.
    data: bytes | None = None  # Encrypted, if there is any


_Job = Generator[_Ask, mbus.Received | None, None]


class Gateway(Listener):
    name = "gateway"

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._account = OmsAccount(meter)
        self.user_keys.append(meter.default_key)  # The master key
        self._job: _Job | None = None  # For the first in the queue
        self._asked_us = 0
        self._answer = b""
        self._fcb = 0

    def _known(self) -> dict[str, str]:
        return self._account.summary()

    def _answer_to(self, frame: Frame) -> Iterator[Turn]:
        try:
            link, received, text = self._hear(frame)
        except mbus.MBusError as error:
            yield self._refused(frame, error)
            return
        yield self._taken(frame, text)
        flags = link.ell.cc if link.ell else received.header.configuration >> 8 if received else 0
        if flags & mbus.CC_BIDIRECTIONAL and (ask := self._next_ask(link, received)):
            yield self._reply(ask.text, self._telegram(ask, received))

    def _hear(self, frame: Frame) -> tuple[mbus.WirelessFrame, mbus.Received | None, str]:
        link = self._link_of(frame)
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
        elif self._job and self.simulator.now_us - self._asked_us < CYCLE_US:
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
