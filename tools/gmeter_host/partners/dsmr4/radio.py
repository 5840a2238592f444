"""The E-meter by radio (§4.4). Its orders wait for the meter's next SND_NR."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from gmeter_host import mbus
from gmeter_host.files.meterfile import MeterFile
from gmeter_host.mbus.cursor import Cursor
from gmeter_host.mbus.transport import read_header
from gmeter_host.sim.simulator import Frame, Simulator

from ..listener import CYCLE_US, Listener
from ..partner import Turn
from .account import CLEAR_STATUS, Account, Ask

_ADDRESS = mbus.Address("11223344", "NET", 0x42, 0x02)
_SLOTS = 6  # The meter's transmissions in one access cycle
_TABLE_6 = {
    mbus.SND_IR: mbus.CI_METER_DATA,
    mbus.SND_NR: mbus.CI_METER_DATA,
    mbus.RSP_UD: mbus.CI_METER_DATA,
    mbus.ACK: mbus.CI_FROM_METER,
}
_CONFIRM = Ask("CNF_IR: confirm the installation", mbus.CNF_IR)
_END = Ask("SND_NKE: end the cycle", mbus.SND_NKE)


class RadioEMeter(Listener):
    name = "E-meter"

    def __init__(self, simulator: Simulator, meter: MeterFile, start: datetime, seed: int) -> None:
        super().__init__(simulator, meter, start, seed)
        self._account = Account(meter, seed, self.user_keys)
        self._asks: list[Ask] = []  # Of the first order in the queue, from the one last sent
        self._slots_left = 0
        self._asked_us = 0

    def _known(self) -> dict[str, str]:
        return self._account.summary()

    def _answer_to(self, frame: Frame) -> Iterator[Turn]:
        try:
            link = self._link_of(frame)
            header = read_header(Cursor(link.payload))
            if _TABLE_6.get(link.c) != header.ci or link.sender != self._meter.address:
                raise mbus.MalformedError(
                    f"C {link.c:02X}h, CI {header.ci:02X}h from {link.sender}"
                )
        except mbus.MBusError as error:
            yield self._refused(frame, error)
            return
        text, is_read = mbus.C_NAMES[link.c], True
        try:
            if link.c in (mbus.SND_NR, mbus.RSP_UD):
                text += ": " + self._account.read(link)
            yield self._taken(frame, text)
        except mbus.MBusError as error:
            is_read = False
            yield self._refused(frame, error)
        if link.c == mbus.SND_IR:
            self._is_confirmed |= self._is_selected
            if self._is_selected:
                yield self._say(_CONFIRM, header.access)
        elif link.c != mbus.SND_NR:
            self._slots_left -= 1
            if self._asks and is_read and header.access == self._access:
                self._note_answer()
            yield from self._go_on(is_open=True)
        elif not (self._asks and self.simulator.now_us - self._asked_us < CYCLE_US):
            yield from self._begin_cycle(is_read=is_read)

    def _begin_cycle(self, *, is_read: bool) -> Iterator[Turn]:
        """After a frame that it cannot read, only a key change can be sent (figure 14)."""
        self._asks, self._slots_left = [], _SLOTS
        if not is_read and "user-key" in self._queue:
            self._queue.remove("user-key")
            self._queue.appendleft("user-key")
        elif not is_read:
            return
        elif self._account.must_clear and CLEAR_STATUS not in self._queue:
            self._queue.append(CLEAR_STATUS)
        yield from self._go_on(is_open=False)

    def _note_answer(self) -> None:
        del self._asks[0]
        if not self._asks or self._asks[0].c == mbus.SND_NKE:
            self._queue.popleft()

    def _go_on(self, *, is_open: bool) -> Iterator[Turn]:
        """Send what is next, or again what got no answer. An order waits if it does not fit."""
        while not self._asks and self._queue and self._slots_left >= 2:
            action = self._queue[0]
            if obstacle := self._account.obstacle(action):
                self._queue.popleft()
                yield Turn(self.simulator.now_us, obstacle)
            else:
                self._asks = self._account.asks(action, self.orders.get(action, ""))
        ask = self._asks[0] if self._asks else _END
        if ask.c != mbus.SND_NKE and self._slots_left <= 0:
            ask = _END
        if ask.c == mbus.SND_NKE:
            self._asks = []
        if is_open or self._asks:
            self._asked_us, self._access = self.simulator.now_us, (self._access + 1) % 256
            yield self._say(ask, self._access)

    def _say(self, ask: Ask, access: int) -> Turn:
        payload = mbus.Message(mbus.CI_TO_METER, self._meter.address, access).seal()
        if ask.c == mbus.SND_UD:
            now = self._start + timedelta(microseconds=self.simulator.now_us)
            self.user_keys += [ask.key] if ask.key else []
            try:
                payload = self._account.seal(ask, mbus.CI_COMMAND, access, now)
            except mbus.MBusError as error:
                return Turn(self.simulator.now_us, f"gives up: {error}", is_error=True)
        return self._reply(ask.text, bytes(mbus.WirelessFrame(ask.c, _ADDRESS, payload)))
